package integration

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// saveFile writes a file into the test's own folder and returns its path.
func saveFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func loadFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// offline runs a command that must end with the given code and needs no database.
func offline(t testing.TB, code int, stdin string, args ...string) outcome {
	t.Helper()
	o := pgtransd(t, "", stdin, args...)
	if o.code != code {
		t.Fatalf("pgtransd %v: exit code %d, want %d\n%s", args, o.code, code, o.stderr)
	}
	return o
}

// wantRow checks the coordinates of a point in CSV.
func wantRow(t testing.TB, csv, name string, tolerance float64, want ...float64) {
	t.Helper()
	_, rest, _ := strings.Cut(csv, "\n"+name+",")
	cells := strings.Split(strings.SplitN(rest, "\n", 2)[0], ",")
	for i, w := range want {
		got := math.NaN()
		if i < len(cells) {
			_, _ = fmt.Sscan(cells[i], &got)
		}
		if !(math.Abs(got-w) <= tolerance) {
			t.Errorf("point %s: got %v, want %v in\n%s", name, cells, want, csv)
			return
		}
	}
}

type villageExample struct {
	Source, Target map[string][]float64
	Expect         struct{ Points map[string][]float64 }
	Tolerance      struct{ Points float64 }
}

// villageFiles saves worked example 7.3 as a German office would.
func villageFiles(t testing.TB) (e villageExample, source, target string) {
	t.Helper()
	fixture.Example(t, "07.3-similarity.json", &e)
	list := func(points map[string][]float64) string {
		text := "Koordinatenverzeichnis\r\nPKZ;X;Y\r\n"
		for _, name := range slices.Sorted(maps.Keys(points)) {
			text += strings.ReplaceAll(fmt.Sprintf("%s;%.3f;%.3f\r\n", name, points[name][1], points[name][0]), ".", ",")
		}
		return text
	}
	return e, saveFile(t, "old.csv", list(e.Source)), saveFile(t, "new.csv", list(e.Target))
}

func TestWrongArgumentsAreUsageErrors(t *testing.T) {
	for args, says := range map[string]string{
		"import --set old":    "an argument is missing: pgtransd import FILE",
		"grid load":           "an argument is missing: pgtransd grid load FILE",
		"export old":          `unexpected argument "old": the form is pgtransd export --points NAME`,
		"fit a.csv b.csv c":   `unexpected argument "c"`,
		"migarte":             `unknown command "migarte" (did you mean migrate?)`,
		"set nothing at all?": `unknown command "nothing"; see pgtransd set --help`,
	} {
		wantText(t, offline(t, 2, "", strings.Fields(args)...).stderr, says)
	}
}

func TestTransformWithoutDatabase(t *testing.T) {
	t.Parallel()
	beta := fixture.ProjGrid(t, "BETA2007.gsb")
	const point = "007 3456711.57 5423083.85 200\n"
	o := offline(t, 0, point, "transform", "--from", "31467", "--to", "EPSG:25832", "--grid", beta)
	wantRow(t, o.stdout, "007", 0.001, 456653.484, 5421354.117, 200)
	wantText(t, o.stderr, "name,east,north,height", "BETA2007.gsb")
	back := offline(t, 0, o.stdout, "transform", "-", "--from", "25832", "--grid", beta,
		"--to", "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel")
	wantRow(t, back.stdout, "007", 0.0001, 3456711.57, 5423083.85, 200)

	o = offline(t, 0, "name,east,north\nA,717134,261162", "transform", "--from", "21781", "--to", "2056", "--grid", fixture.ProjGrid(t, "CHENYX06a.gsb"))
	wantRow(t, o.stdout, "A", 0.001, 2717134.808, 1261161.698)

	geoid := fixture.ProjGrid(t, "egm96_15.gtx")
	n := fixture.CCT(t, "+proj=vgridshift +multiplier=1 +grids="+geoid, []struct{ X, Y, Z float64 }{{16.4, 48.2, 0}})[0].Z
	o = offline(t, 0, "name,lon,lat,h\nA,16.4,48.2,200", "transform", "--from", "4326", "--to", "4326", "--heights", geoid, "--inverse")
	wantRow(t, o.stdout, "A", 0.0001, 16.4, 48.2, 200-n)

	o = offline(t, 3, "name,east,north\nA,2950,341000\nB,2950,5341000\n", "transform", "--from", "31256", "--to", "25833")
	wantText(t, o.stdout, ",ok\nB,,,failed\n")
	wantText(t, o.stderr, "at_bev", "standard input, line 3", "31283")

	wantText(t, offline(t, 1, point, "transform", "--from", "31467", "--to", "25832").stderr, "--grid /usr/share/proj/BETA2007.gsb", "EPSG:1776")
	input := saveFile(t, "list.txt", point)
	wantText(t, offline(t, 1, "", "transform", input, "--from", "31467", "--to", "31466", "-o", input).stderr, "is an input")
}

func TestFitWithoutDatabase(t *testing.T) {
	t.Parallel()
	e, source, target := villageFiles(t)
	fit := []string{"fit", source, target, "--from", "31466", "--to", "31466"}
	wantText(t, offline(t, 0, "", fit...).stdout, "4610090014", "suspect")

	dir := t.TempDir()
	set, page := filepath.Join(dir, "village.json"), filepath.Join(dir, "village.html")
	fitted := offline(t, 0, "", append(fit, "--exclude", "4610090014", "--save", set, "--report", page, "--lang", "de", "-o", "-", "--decimals", "-1")...)
	if len(e.Expect.Points) == 0 {
		t.Fatal("the example lists no points")
	}
	for name, want := range e.Expect.Points {
		wantRow(t, fitted.stdout, name, e.Tolerance.Points, want[0], want[1])
	}
	wantText(t, loadFile(t, page), "<svg", "Passpunkte")
	if again := offline(t, 0, "", "transform", source, "--set", set, "--decimals", "-1"); again.stdout != fitted.stdout {
		t.Errorf("the saved set gives\n%s\nand the fit gave\n%s", again.stdout, fitted.stdout)
	}

	const georeferenced = "mapX,mapY,pixelX,pixelY,enable\n1000,2000,0,0,1\n1200,2000,100,0,1\n1000,1800,0,-100,1\n9999,9999,50,-50,0\n"
	o := offline(t, 0, georeferenced, "fit", "-", "-o", "-")
	wantRow(t, o.stdout, "4", 1e-4, 1100, 1900)

	unnamed := saveFile(t, "unnamed.csv", "east,north\n1,2\n30,4\n5,60\n")
	wantText(t, offline(t, 1, "", "fit", unnamed, unnamed).stderr, "matched by name")
}

func TestImportAndExport(t *testing.T) {
	db := servedDatabase(t)
	operator := db.newRole("pgtrans_operator")
	const points = `SELECT name, ST_AsEWKT(geom), sigma FROM pgtrans.point WHERE point_set = $1 ORDER BY id`
	const want = "007|SRID=31256;POINT(2950.125 341000 170.44)|0.01\n=1+1|SRID=31256;POINT(3588.26 339501.02)|NULL\nO'Brien; --|SRID=31256;POINT(-10 340000)|NULL"
	list := saveFile(t, "list.csv", "Punkt;Hoch;Rechts;H\xf6he;Sigma\n007;341000;2950,125;170,44;0,01\n=1+1;339501,02;3588,26;;\n\"O'Brien; --\";340000;-10;;\n")
	wantText(t, operator.cli("import", list, "--set", "field", "--srid", "31256", "--transform-to", "25833").stdout, "3 points")
	db.want(points, want, "field")

	for _, name := range []string{"a.csv", "a.geojson", "a.xlsx"} {
		path := filepath.Join(t.TempDir(), name)
		operator.cli("export", "--set", "field", "-o", path)
		operator.cli("import", path, "--set", "copy", "--srid", "31256", "--replace")
		db.want(points, want, "copy")
	}
	wantText(t, db.newRole("pgtrans_reader").cli("export", "--set", "field", "--format", "csv-de").stdout, "\r\n'=1+1;3588,26;339501,02;;\r\n")

	db.eventually(`SELECT count(*) FROM pgtrans.point WHERE status = 'ok'`, "3")
	inDatabase := operator.cli("export", "--set", "field", "--results").stdout
	if inFile := offline(t, 0, "", "transform", list, "--from", "31256", "--to", "25833", "--decimals", "-1").stdout; inFile != inDatabase {
		t.Errorf("the daemon gave\n%s\nand transform gave\n%s", inDatabase, inFile)
	}

	// Nothing remains of an import that fails, whichever part of it does.
	pairs := saveFile(t, "pairs.csv", "name,source_east,source_north,target_east,target_north\nnew,1,2,2950,341000\n007,3,4,2960,341000\nsource only,5,6,,\n")
	both := []string{"import", pairs, "--set", "old", "--srid", "0", "--target-srid", "31256", "--target-set"}
	operator.cliFails(append(both, "field"), "pairs.csv, line 3", `already has a point "007"`, "--replace")
	bad := saveFile(t, "bad.csv", "name,east,north\nA,2950,341000\nB,753588.26,339501.02\n")
	operator.cliFails([]string{"import", bad, "--set", "field", "--srid", "31256", "--replace"}, "bad.csv, line 3", "31259", "Nothing was imported")
	operator.cliFails([]string{"import", bad, "--set", "field", "--srid", "0"}, "holds points in SRID 31256")
	operator.cliFails([]string{"import", list, "--set", "field", "--srid", "31256", "--replace", "--transform-to", "31467"}, "no default parameter set")
	db.newRole("pgtrans_reader").cliFails([]string{"import", list, "--set", "mine", "--srid", "31256"}, "pgtrans_operator")
	db.want(`SELECT point_set, count(*) FROM pgtrans.point GROUP BY 1 ORDER BY 1`, "copy|3\nfield|3")
	operator.cli(append(both, "new")...)
	db.want(`SELECT point_set, count(*) FROM pgtrans.point WHERE point_set IN ('old', 'new') GROUP BY 1 ORDER BY 1`, "new|2\nold|3")

	operator.cliFails([]string{"export", "--set", "feild"}, `"field"`)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES ('field', 'far', 'SRID=31256;POINT(2950 5341000)', 25833)`)
	db.eventually(`SELECT status FROM pgtrans.point WHERE name = 'far'`, "failed")
	o := operator.cliFails([]string{"export", "--set", "field", "--results"}, "1 of 4", "31283")
	wantText(t, o.stdout, "\nfar,,,,,failed\n")
	db.exec(`UPDATE pgtrans.point SET geom = ST_SetSRID(geom, 31283) WHERE name = 'far'`)
	operator.cliFails([]string{"export", "--set", "field"}, "one system")
}
