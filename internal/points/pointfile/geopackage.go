package pointfile

// Point layers after the OGC's "GeoPackage Encoding Standard".

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/encoding/wkb"
	_ "modernc.org/sqlite" // the driver, without cgo
)

type layer struct{ table, column, system string }

// parseGeoPackage counts features in place of lines. SQLite opens the file
// itself, since edits that a GIS has just saved may still be in a log beside it.
func (f *File) parseGeoPackage(opts Options) error {
	if opts.Path == "" {
		return f.errorf(0, "a GeoPackage cannot come through a pipe; name the file")
	}
	path, err := filepath.Abs(opts.Path)
	if err != nil {
		return f.errorf(0, "%w", err)
	}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_pragma=trusted_schema(0)&_pragma=busy_timeout(5000)"}).String())
	if err != nil {
		return f.errorf(0, "%w", err)
	}
	defer func() { _ = db.Close() }()
	// A layer may be a view, and a view may never end.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	layers, err := pointLayers(ctx, db)
	if err != nil {
		return f.errorf(0, "cannot read this SQLite database as a GeoPackage: %w", err)
	}
	var names []string
	for _, l := range layers {
		names = append(names, l.table)
	}
	i := slices.Index(names, opts.Sheet)
	switch {
	case layers == nil:
		return f.errorf(0, "the GeoPackage has no layer of points; pgtransd convert transforms lines and areas, in the database")
	case opts.Sheet == "" && len(layers) == 1:
		i = 0
	case i < 0:
		return f.errorf(0, "choose one of the point layers %q with --layer", names)
	}
	f.state(readDefinition(layers[i].system))
	err = f.readLayer(ctx, db, layers[i])
	if _, ours := errors.AsType[*Error](err); err != nil && !ours {
		return f.errorf(0, "cannot read the layer %q: %w", names[i], err)
	}
	return err
}

func pointLayers(ctx context.Context, db *sql.DB) (layers []layer, err error) {
	rows, err := db.QueryContext(ctx, `
		SELECT g.table_name, g.column_name,
		       CASE WHEN upper(s.organization) = 'EPSG' THEN 'EPSG:' || s.organization_coordsys_id
		            WHEN g.srs_id > 0 THEN coalesce(s.definition, '') ELSE '' END
		FROM gpkg_geometry_columns g LEFT JOIN gpkg_spatial_ref_sys s USING (srs_id)
		WHERE upper(g.geometry_type_name) IN ('POINT', 'MULTIPOINT', 'GEOMETRY') ORDER BY 1 LIMIT 1000`)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var l layer
		if err := rows.Scan(&l.table, &l.column, &l.system); err != nil {
			return nil, err
		}
		layers = append(layers, l)
	}
	return layers, rows.Err()
}

func (f *File) readLayer(ctx context.Context, db *sql.DB, l layer) error {
	features, err := db.QueryContext(ctx, `SELECT * FROM "`+strings.ReplaceAll(l.table, `"`, `""`)+`"`)
	if err != nil {
		return err
	}
	defer func() { _ = features.Close() }()
	names, err := features.Columns()
	if err != nil {
		return err
	}
	at := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, l.column) })
	if at < 0 {
		return fmt.Errorf("it lacks its column %q", l.column)
	}
	values, targets := make([]any, len(names)), make([]any, len(names))
	for i := range values {
		targets[i] = &values[i]
	}
	rows := collector{file: f}
	for number := 1; features.Next(); number++ {
		if err := features.Scan(targets...); err != nil {
			return err
		}
		blob, _ := values[at].([]byte)
		point, err := readGeoPackagePoint(blob)
		if err != nil {
			return f.errorf(0, "feature %d %w", number, err)
		}
		cells := []cell{point}
		for i, v := range values {
			if i != at {
				cells = append(cells, sqliteCell(v))
			}
		}
		if err := rows.add(row{line: number, cells: cells}); err != nil {
			return err
		}
	}
	if err := features.Err(); err != nil {
		return err
	}
	return f.setLayer(rows.rows, slices.Delete(names, at, at+1))
}

func sqliteCell(value any) cell {
	switch v := value.(type) {
	case string:
		return cell{text: v, verbatim: true}
	case int64:
		return cell{text: strconv.FormatInt(v, 10), typed: true}
	case float64:
		return cell{text: strconv.FormatFloat(v, 'f', -1, 64), typed: true}
	case time.Time:
		return cell{text: strings.TrimSuffix(v.Format(time.RFC3339Nano), "T00:00:00Z"), verbatim: true}
	}
	return cell{}
}

func readGeoPackagePoint(blob []byte) (cell, error) {
	if len(blob) < 8 || string(blob[:2]) != "GP" || blob[3]&0x10 != 0 {
		return cell{}, errors.New("has no geometry")
	}
	envelope := [8]int{0, 32, 48, 48, 64}[blob[3]>>1&7]
	body := blob[min(len(blob), 8+envelope):]
	notPoint := errors.New("is not a single point")
	if len(body) < 21 {
		return cell{}, notPoint
	}
	var order binary.ByteOrder = binary.BigEndian
	if body[0] == 1 {
		order = binary.LittleEndian
	}
	// Only a point goes to the library, which allocates for any count that a file states.
	if kind := order.Uint32(body[1:]) % 1000; kind == 4 && order.Uint32(body[5:]) == 1 {
		body = body[9:]
	}
	if order.Uint32(body[1:])%1000 != 1 {
		return cell{}, notPoint
	}
	g, err := wkb.Unmarshal(body)
	p, ok := g.(*geom.Point)
	if err != nil || !ok || p.Empty() {
		return cell{}, notPoint
	}
	return wktCell(p.FlatCoords()[:max(2, p.Layout().ZIndex()+1)]...), nil
}
