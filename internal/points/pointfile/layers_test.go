package pointfile

import (
	"bytes"
	"database/sql"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func littleEndian(tb testing.TB, values ...any) (data []byte) {
	tb.Helper()
	for _, v := range values {
		var err error
		if data, err = binary.Append(data, binary.LittleEndian, v); err != nil {
			tb.Fatal(err)
		}
	}
	return data
}

// shapefile returns the files of a layer with one point, P1, by their extensions.
func shapefile(tb testing.TB, prj string, east, north float64) map[string][]byte {
	tb.Helper()
	return map[string][]byte{
		".shp": littleEndian(tb, [shapeHeader]byte{2: 0x27, 3: 0x0a}, [8]byte{3: 1, 7: 14}, uint32(11), east, north, 171.25),
		".dbf": littleEndian(tb, [4]byte{3}, uint32(1), uint16(65), uint16(3), [20]byte{}, [32]byte{'N', 'R', 11: 'C', 16: 2}, []byte("\r P1")),
		".prj": []byte(prj),
	}
}

func geoPackage(tb testing.TB) map[string][]byte {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "a.gpkg")
	db, err := sql.Open("sqlite", path)
	if err != nil {
		tb.Fatal(err)
	}
	_, err = db.ExecContext(tb.Context(), `PRAGMA page_size = 512; PRAGMA synchronous = off;
		CREATE TABLE gpkg_spatial_ref_sys AS SELECT 1 srs_id, 'EPSG' organization, 31256 organization_coordsys_id, '' definition;
		CREATE TABLE gpkg_geometry_columns AS SELECT 'p' table_name, 'g' column_name, 'POINT' geometry_type_name, 1 srs_id;
		CREATE TABLE p AS SELECT 'P1' nr, ? g`, littleEndian(tb, [8]byte{'G', 'P', 0, 1}, uint8(1), uint32(1001), 2950.12, 341000.45, 171.25))
	data, readErr := os.ReadFile(path)
	if err = errors.Join(err, readErr, db.Close()); err != nil {
		tb.Fatal(err)
	}
	return map[string][]byte{".gpkg": data}
}

func parseFiles(tb testing.TB, dir, main string, files map[string][]byte) (*File, error) {
	tb.Helper()
	for extension, data := range files {
		if err := os.WriteFile(filepath.Join(dir, "a"+extension), data, 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return Parse("list", bytes.NewReader(files[main]), Options{Path: filepath.Join(dir, "a"+main)})
}

func TestESRIDefinitions(t *testing.T) {
	for _, c := range []struct {
		datum, parameters string
		east, north       float64
		stated, is, isNot int
	}{
		{"D_MGI", `400000.0],PARAMETER["False_Northing",400000.0],PARAMETER["Central_Meridian",13.3333333333333`, 450000, 350000, 31287, 31287, 31258},
		{"D_ETRS_1989", `400000.0],PARAMETER["False_Northing",400000.0],PARAMETER["Central_Meridian",13.3333333333333`, 450000, 350000, 3416, 3416, 31287},
		{"D_MGI", `450000.0],PARAMETER["False_Northing",-5000000.0],PARAMETER["Central_Meridian",13.3333333333333`, 450000, 350000, 31258, 31258, 31287},
		{"D_European_1950", `500000.0],PARAMETER["Central_Meridian",9.0`, 500000, 5400000, 0, 23032, 25832},
		{"D_Pulkovo_1942_Adj_1983", `4500000.0],PARAMETER["Central_Meridian",12.0`, 4500000, 5700000, 0, 2398, 31468},
		{"D_Rauenberg_1983", `4500000.0],PARAMETER["Central_Meridian",12.0`, 4500000, 5700000, 0, 3398, 31468},
		{"D_Potsdam_1983", `4500000.0],PARAMETER["Central_Meridian",12.0`, 4500000, 5650000, 0, 3397, 31468},
		{"D_Deutsche_Bahn_Reference_System", `4500000.0],PARAMETER["Central_Meridian",12.0`, 4500000, 5700000, 0, 5684, 31468},
	} {
		prj := `PROJCS["a",GEOGCS["b",DATUM["` + c.datum + `"]],PARAMETER["False_Easting",` + c.parameters + `]]`
		f, err := parseFiles(t, t.TempDir(), ".shp", shapefile(t, prj, c.east, c.north))
		if err != nil {
			t.Fatal(err)
		}
		_, right := f.Points(Only, system(t, c.is))
		_, wrong := f.Points(Only, system(t, c.isNot))
		if got := f.SRID(Only); got != c.stated || right != nil || wrong == nil {
			t.Errorf("%s states %d; as %d: %v; as %d: %v", prj, got, c.is, right, c.isNot, wrong)
		}
	}
}

func TestDamagedLayersGivePointsOrAnError(t *testing.T) {
	t.Parallel()
	random, dir, gk := rand.New(rand.NewPCG(*listSeed, 2)), t.TempDir(), system(t, 31256)
	shapes := shapefile(t, "", 2950.12, 341000.45)
	for _, c := range []struct {
		main, damaged string
		files         map[string][]byte
	}{{".shp", ".shp", shapes}, {".shp", ".dbf", shapes}, {".gpkg", ".gpkg", geoPackage(t)}} {
		whole := c.files[c.damaged]
		for round := range *randomLists / 4 {
			data := slices.Clone(whole)
			for range round % 8 {
				data[random.IntN(len(data))] = []byte{0, 1, 4, 8, 18, 0xff, byte(random.Uint32())}[random.IntN(7)]
			}
			if round%8 == 1 {
				data = data[:random.IntN(len(data))]
			}
			c.files[c.damaged] = data
			var list *List
			f, err := parseFiles(t, dir, c.main, c.files)
			if err == nil {
				list, err = f.Points(Only, gk)
			}
			if _, named := errors.AsType[*Error](err); err != nil && !named || round%8 == 0 && (err != nil || show(list) != viennaHigh) {
				t.Fatalf("%s, round %d: %v, %v", c.damaged, round, list, err)
			}
		}
		c.files[c.damaged] = whole
	}
}
