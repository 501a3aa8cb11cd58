package ewkb_test

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// shapes has every type that PostGIS stores, with its number of arc vertices.
var shapes = []struct {
	wkt         string
	arcVertices int
}{
	{"POINT(1 2)", 0},
	{"LINESTRING(1 2,3 4)", 0},
	{"POLYGON((0 0,9 0,9 9,0 0),(5 1,6 1,6 2,5 1))", 0},
	{"MULTIPOINT(1 2,EMPTY,3 4)", 0},
	{"MULTILINESTRING((1 2,3 4),EMPTY,(5 6,7 8))", 0},
	{"MULTIPOLYGON(EMPTY,((0 0,9 0,9 9,0 0)))", 0},
	{"CIRCULARSTRING(0 0,1 1,2 0,3 -1,4 0)", 5},
	{"COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,5 5))", 3},
	{"CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,4 4,8 0),(8 0,0 0)),(3 1,4 1,4 2,3 1))", 3},
	{"MULTICURVE((0 0,5 5),CIRCULARSTRING(4 0,4 4,8 4),COMPOUNDCURVE((0 0,1 1)))", 3},
	{"MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,4 0,0 0)),((10 10,14 12,11 10,10 10)))", 3},
	{"POLYHEDRALSURFACE(((0 0,0 1,1 1,0 0)),((0 0,1 1,1 0,0 0)))", 0},
	{"TIN(((0 0,0 1,1 1,0 0)),((0 0,1 1,1 0,0 0)))", 0},
	{"TRIANGLE((0 0,0 9,9 0,0 0))", 0},
	{"GEOMETRYCOLLECTION(POINT EMPTY,GEOMETRYCOLLECTION(CIRCULARSTRING(0 0,1 1,2 0),TIN EMPTY),POINT(1 2))", 3},
}

// variants yields a shape in each dimension and encoding, with what PostGIS
// makes of it.
const variants = `
SELECT src, ST_AsEWKB(ST_SetSRID(ST_Translate(g, 1, -2), 25833), 'NDR'), ST_NDims(g)
FROM (VALUES ('', ''), (' Z', ' 7'), (' M', ' 8'), (' ZM', ' 7 8')) AS dimension (tag, ordinates),
     ST_GeomFromText(regexp_replace(regexp_replace($1, '(\d)([,)])', '\1' || ordinates || '\2', 'g'),
                                    '\m(?!EMPTY)([A-Z]+)', '\1' || tag, 'g'), 31256) AS g,
     unnest(ARRAY[ST_AsEWKB(g, 'NDR'), ST_AsEWKB(g, 'XDR'), ST_AsBinary(g, 'NDR'), ST_AsBinary(g, 'XDR')]) AS src`

func TestRewriteAgreesWithPostGIS(t *testing.T) {
	t.Parallel()
	cluster, err := localpg.Start(t.Context(), localpg.Options{Settings: map[string]string{"fsync": "off"}})
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Remove()
	conn, err := pgx.Connect(t.Context(), cluster.URL(localpg.Superuser, "postgres"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	if _, err := conn.Exec(t.Context(), "CREATE EXTENSION postgis"); err != nil {
		t.Fatal(err)
	}
	for _, shape := range shapes {
		name, _, _ := strings.Cut(shape.wkt, "(")
		checkShape(t, conn, shape.wkt, name, shape.arcVertices)
		checkShape(t, conn, name+" EMPTY", name, 0)
	}
}

func checkShape(t *testing.T, conn *pgx.Conn, wkt, name string, arcVertices int) {
	t.Helper()
	var walker ewkb.Walker
	var src, want []byte
	var stride int
	rows, _ := conn.Query(t.Context(), variants, wkt)
	tag, err := pgx.ForEachRow(rows, []any{&src, &want, &stride}, func() error {
		if h, err := ewkb.Inspect(src); err != nil || h.Stride() != stride || !strings.EqualFold(h.Type.String(), name) {
			t.Errorf("%s: header %+v, %v", wkt, h, err)
		}
		onArcs := 0
		got, err := walker.Rewrite(nil, src, 25833, func(flat []float64, arc bool) error {
			if len(flat) == 0 || math.IsNaN(flat[0]) {
				t.Errorf("%s: called for an empty geometry", wkt)
			}
			if arc {
				onArcs += len(flat) / stride
			}
			return shift(stride)(flat, arc)
		})
		if err != nil || !bytes.Equal(got, want) || onArcs != arcVertices {
			t.Errorf("%s: %v, %d vertices on arcs\n got %x\nwant %x", wkt, err, onArcs, got, want)
		}
		for n := range src {
			if _, err := walker.Rewrite(nil, src[:n], 0, keep); !errors.Is(err, ewkb.ErrMalformed) {
				t.Errorf("%s cut to %d bytes: %v", wkt, n, err)
			}
		}
		return nil
	})
	if err != nil || tag.RowsAffected() != 16 {
		t.Fatalf("%s: %d variants, %v", wkt, tag.RowsAffected(), err)
	}
}
