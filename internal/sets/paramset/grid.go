package paramset

// Sets that come from a file: grids and triangulations.

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/geodesy/mesh"
)

// GridParameters are the parameters of a grid or triangulation.
type GridParameters struct {
	File   string             `json:"file"` // the name that it was loaded from
	SHA256 string             `json:"sha256"`
	Source geodesy.Definition `json:"source"`
	Target geodesy.Definition `json:"target"`
	// Undulation says that heights lead from levelled to ellipsoidal, not to other levelled ones.
	Undulation bool `json:"undulation,omitempty"`
}

// GridMethod tells the formats apart. GTX has no signature, so a file is only taken for one by its name.
func GridMethod(path string, data []byte) string {
	switch {
	case grid.IsGeoTIFF(data):
		return GeoTIFF
	case mesh.IsTinshift(data):
		return Tinshift
	case strings.EqualFold(filepath.Ext(path), ".gtx") && !grid.IsNTv2(data):
		return GTX
	}
	return NTv2
}

// contents is a parsed file, with what it says of itself. Codes are EPSG's, and 0 if not stated.
type contents struct {
	shift  *grid.Shift // of NTv2, whose header has to be checked
	raster *grid.Raster
	mesh   *mesh.Mesh

	vertical                     bool
	geoid                        *bool
	source, target               int
	sourceHeights, targetHeights int
	publisher, region            string
}

func parse(method string, data []byte) (*contents, error) {
	switch method {
	case NTv2:
		shift, err := grid.ParseNTv2(data)
		if err != nil && !grid.IsNTv2(data) {
			return nil, fmt.Errorf("%w; nor is it a GeoTIFF, a tinshift file or named .gtx", err)
		} else if err != nil {
			return nil, err
		}
		return &contents{shift: shift, raster: shift.Raster}, nil
	case GTX:
		surface, err := grid.ParseGTX(data)
		if err != nil {
			return nil, err
		}
		return &contents{raster: surface.Raster, vertical: true}, nil
	case GeoTIFF:
		g, err := grid.ParseGeoTIFF(data)
		if err != nil {
			return nil, err
		}
		return &contents{
			raster: g.Raster, vertical: g.Bands() == 1, geoid: &g.Geoid, region: g.Region,
			source: g.Source, target: g.Target, sourceHeights: g.SourceHeights, targetHeights: g.TargetHeights,
		}, nil
	}
	t, err := mesh.ParseTinshift(data)
	if err != nil {
		return nil, err
	}
	return &contents{
		mesh: t.Mesh, vertical: t.Vertical, geoid: new(false), publisher: t.Publisher, region: t.Region,
		source: t.Source, target: t.Target, sourceHeights: t.SourceHeights, targetHeights: t.TargetHeights,
	}, nil
}

func (b *Built) buildGrid() error {
	var p GridParameters
	if err := json.Unmarshal(b.Parameters, &p); err != nil {
		return err
	}
	if err := b.parseSystems(p.Source, p.Target); err != nil {
		return err
	}
	b.GridFile = p.File
	if b.Raster != nil {
		return b.use(&contents{raster: b.Raster, vertical: b.Raster.Bands() == 1}, p.Undulation)
	}
	if digest(b.Grid) != p.SHA256 {
		return errors.New("its file is missing or damaged: the SHA-256 differs from the one at loading")
	}
	c, err := parse(b.Method, b.Grid)
	if err != nil {
		return err
	}
	return b.use(c, p.Undulation)
}

// use makes the set of a file's contents, between b's systems.
func (b *Built) use(c *contents, undulation bool) (err error) {
	b.Nodes, b.Mesh = c.raster, c.mesh
	kind := geodesy.HeightOffset
	if undulation {
		kind = geodesy.Undulation
	}
	switch {
	case c.mesh != nil && (b.Source.Kind() == geodesy.Geocentric || b.Target.Kind() == geodesy.Geocentric):
		return errors.New("a triangulation lies in a plane or in degrees, not in a geocentric system")
	case c.mesh != nil && c.vertical:
		b.Heights = &geodesy.HeightSet{Name: b.Name, System: b.Source, Kind: kind, Surface: func(p geodesy.Point) (float64, geodesy.Correction, error) {
			q, err := c.mesh.Forward(p)
			return q.X, geodesy.Correction{}, err
		}}
	case c.mesh != nil:
		b.Position, err = geodesy.NewSet(geodesy.SetConfig{Name: b.Name, Source: b.Source, Target: b.Target, Step: c.mesh, Accuracy: b.accuracy()})
	case c.vertical:
		b.Heights, err = c.raster.HeightSet(b.Name, b.Source, kind)
	default:
		var official float64
		if official, b.misfit = c.raster.Recognise(b.Source.Datum(), b.Target.Datum()); b.Accuracy == nil && official > 0 {
			b.Accuracy = &official
		}
		if c.shift != nil {
			b.Position, err = c.shift.Set(b.Name, b.Source, b.Target, b.accuracy())
		} else {
			b.Position, err = c.raster.Set(b.Name, b.Source, b.Target, b.accuracy())
		}
	}
	return err
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
