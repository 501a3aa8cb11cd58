package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

const officeFiles = "testdata/files/"

// Each file in the folder stands for a kind that offices have.
func TestOfficeFilesGiveTheirRightResults(t *testing.T) {
	t.Parallel()
	const (
		usual = "--from 31256 --to 25833"
		p     = "601920.1347,5340262.1605"
		p2    = "2,355013.8840,5295239.2990"
	)
	heights := fixture.Public(t, "geotiff/at_bev_GV_Hoehengrid_plus_Geoid_V2.tif")
	tested := map[string]bool{"13-pixel-line.txt": true} // by TestImageRowsCountDownwards
	for _, c := range []struct {
		file, args string
		code       int
		rows, says string
	}{
		{"01-point.csv", "--from 31467 --to 25832 --grid " + officeFiles + "01-grid-2band.tif", 0, "P1,499924.8368,5428271.6191", ""},
		{"01-point.csv", "--from 31467 --to 25832 --grid " + officeFiles + "01-grid-4band.tif", 0, "P1,499924.8368,5428271.6191", ""},
		{"02-bmn-labelled-gk.csv", "--from 31255 --to 25833", 1, "", "31258"},
		{"03-bev-etrs.csv", "--from 4936 --to 25833 --decimals 2 --join-names", 0, "01004-12-A1,601799.15,5339437.15,216.00", `"HOEHE", "RW", "HW"`},
		{"03-bev-etrs.csv", "--from 4937 --to 25833 --decimals 3", 0, "12,601799.146,5339437.154,216.000", `"X", "Y", "Z"`},
		{"03-bev-etrs.csv", "--from 25833 --to 25833", 0, "12,601799.1500,5339437.1500,216.0000", `"BREITE", "LAENGE"`},
		{"04-bev-names.csv", usual, 0, "01004-12-A1," + p + " 01006-12-A1, 59-7-A1, 59-7-T1,", "joined"},
		{"04-bev-names.csv", usual + " --columns name=PUNKTTYP+KG_NUMMER+4+kennzeichen", 0, "EP-01004-12-A1," + p + " TP-01004-7-T1,", ""},
		{"04-bev-names.csv", usual + " --columns name=PUNKTNUMMER", 0, "12," + p, "warning: 2 of the names repeat"},
		{"05-epsg-column.csv", usual, 1, "", "line 3: the file says that its coordinates are in EPSG:31255"},
		{"05-epsg-column.csv", "--to 25833", 0, "1," + p + " " + p2, "from SRID 31255"},
		{"05-epsg-line.txt", usual, 1, "", "--from"},
		{"05-epsg-line.txt", "--to 25833", 0, p2 + ",430.1000", "from SRID 31255"},
		{"05-epsg-line.txt", usual + " --override-system", 0, "2,579", "from SRID 31256"},
		{"05-strip-column.csv", usual, 1, "", "M31"},
		{"05-strip-column.csv", "--to 25833", 0, "1," + p + " " + p2, "from SRID 31255"},
		{"06-mH.csv", usual, 0, "P1," + p + ",171.2500", `not used: "mL", "mH"`},
		{"06-mH.csv", usual + " --heights ellipsoidal", 1, "", "the heights are levelled"},
		{"07-alt.csv", "--from 4258 --to 25833", 0, "P1,601799.1458,5339437.1537,216.0000", ""},
		{"07-two-row-header.csv", usual, 0, "P1," + p + ",171.2500", ""},
		{"08-name-bezeichnung.csv", usual, 0, "4711," + p + " 4712,", `not used: "Bezeichnung"`},
		{"08-name.geojson", usual, 0, "4711,601920.1376 4712,", `not used: "Name"`},
		{"09-code-as-height.txt", usual, 0, "101," + p, "whole numbers beside decimals are likely codes; if so, add --columns name,east,north,-"},
		{"09-code-as-height.txt", usual + " --columns name,east,north,- --keep-columns", 0, "101," + p + ",ok,10\n", ""},
		{"10-ellipsoidal.csv", "--from 4937 --to 31256", 0, "P1,2814.7682,340177.4432,216.0000", "still ellipsoidal"},
		{"10-ellipsoidal.csv", "--from 4258 --to 31256", 0, "P1,2814.7682,340177.4432,216.0000", "still ellipsoidal"},
		{"10-ellipsoidal.csv", "--from 4937 --to 31256 --decimals 3 --inverse --heights " + heights, 0, "P1,2814.768,340177.443,171.808", "subtracted"},
		{"10-ellipsoidal.csv", "--from 4258 --to 31256 --heights " + heights, 1, "", "--inverse subtracts it"},
		{"11-dbref.csv", "--from 5685 --to 25833 --decimals 3", 0, "P1,417896.838,5664179.314", ""},
		{"11-dbref.csv", "--from 5685 --to 25833 --grid " + fixture.ProjGrid(t, "BETA2007.gsb"), 1, "", "DHDN"},
		{"12-compound.geojson", "--to 25833", 0, "P1," + p + ",171.2500", "from SRID 31256"},
		{"12-emlid.csv", usual, 0, "P1," + p + ",171.2500,ok\n", `"Ellipsoidal height"`},
		{"12-emlid.csv", usual + " --keep-columns", 0, "name,east,north,height,status,Code,Description,input_Longitude P1," + p + ",171.2500,ok,GP,,16.3718", ""},
		{"12-format-mueM.xlsx", usual, 0, "101,601920.1376,5340262.1666,171.2500", ""},
		{"12-gsi16.gsi", usual, 0, "P1," + p + ",171.2500", ""},
		{"12-list.ods", usual, 1, "", "OpenDocument spreadsheet (.ods), which is not read; save it as .xlsx"},
		{"12-ostkoordinate.csv", usual, 0, "P1," + p + ",171.2500", ""},
		{"12-utm33n.csv", "--from 25833 --to 31256", 0, "P1,2950.1200,341000.4500", ""},
		{"12-utm33n.csv", "--from 25832 --to 31256", 1, "", "UTM 33N"},
		{"12-wkt.csv", usual, 0, "P1," + p, ""},
		{"12-xyz.txt", usual, 0, "1," + p + ",171.2500", "east,north,height"},
	} {
		o := offline(t, c.code, "", append([]string{"transform", officeFiles + c.file}, strings.Fields(c.args)...)...)
		for row := range strings.SplitSeq(c.rows, " ") {
			wantText(t, "\n"+o.stdout, "\n"+row)
		}
		wantText(t, o.stderr, c.says)
		for _, word := range append(strings.Fields(c.args), c.file) {
			tested[filepath.Base(word)] = true
		}
	}
	files, err := os.ReadDir(officeFiles)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		if !tested[file.Name()] {
			t.Errorf("no case reads %s", file.Name())
		}
	}
}

func TestImageRowsCountDownwards(t *testing.T) {
	t.Parallel()
	fit := []string{"fit", officeFiles + "13-pixel-line.txt", "--model", "affine6"}
	wantText(t, offline(t, 1, "", fit...).stderr, "--image-rows")
	wantText(t, offline(t, 1, "", append(fit, "--columns", "source_east,source_north,target_east,target_north")...).stderr, "mirror", "--image-rows")
	set := filepath.Join(t.TempDir(), "scan.json")
	offline(t, 0, "", append(fit, "--image-rows", "--to", "31256", "--save", set)...)
	for _, list := range []string{"name,pixel,line\nA,250,600", "name,east,north\nA,250,-600"} {
		wantRow(t, offline(t, 0, list, "transform", "--parameter-set", set).stdout, "A", 1e-6, 2925, 341040)
	}
	wantRow(t, offline(t, 0, "name,east,north\nA,250,600", "transform", "--parameter-set", set, "--image-rows").stdout, "A", 1e-6, 2925, 341040)
}

func TestFitTakesTheBEVFilesAsTheyAre(t *testing.T) {
	t.Parallel()
	fit := []string{
		"fit", fixture.Public(t, "control-points/bev/0004769401_MGI_PUNKTART_EP.csv"), fixture.Public(t, "control-points/bev/0004769401_ETRS_PUNKTART_EP.csv"),
	}
	wantText(t, offline(t, 0, "", append(fit, "--from", "31255", "--to", "25833")...).stdout, "6 in use", "83015-118-E1", "285654.22")
	for _, to := range []string{"4936", "4937"} {
		wantText(t, offline(t, 0, "", append(fit, "--from", "31255", "--to", to)...).stdout, "6 in use")
	}
	wantText(t, offline(t, 1, "", append(fit, "--from", "31254", "--to", "25833")...).stderr, "M31")
	wantText(t, offline(t, 1, "", append(fit, "--from", "31255", "--to", "25832")...).stderr, "25833")
}

func TestStrictFitAndReportHead(t *testing.T) {
	t.Parallel()
	_, source, target := villageFiles(t)
	fit := []string{"fit", source, target, "--from", "31466", "--to", "31466", "--strict"}
	o := offline(t, 3, "", fit...)
	wantText(t, o.stdout, "FAILED")
	wantText(t, o.stderr, "the verdict is Failed")
	wantText(t, offline(t, 2, "", append(fit, "--reason", "4610090014=moved")...).stderr, "excluded points are: none")
	o = offline(t, 0, "", append(fit, "--exclude", "4610090014", "--reason", "4610090014=Stein versetzt, 1987", "--office", "Amt Nord",
		"--file-number", "GZ 7", "--district", "Lind", "--lang", "de")...)
	wantText(t, o.stdout, "Amt Nord", "GZ 7", "Lind", "pgtransd ", "Berechnet am", "4610090014  Stein versetzt, 1987")
}

// GDAL writes the files, so that the readers meet more than their author's idea of a format.
func TestPointsOfGISFormats(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	gdal := func(program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s %v: %v\n%s", program, args, err, out)
		}
		return string(out)
	}
	transform := func(code int, file string, args ...string) outcome {
		t.Helper()
		return offline(t, code, "", append([]string{"transform", filepath.Join(dir, file), "--to", "25833"}, args...)...)
	}
	list := saveFile(t, "list.csv", "WKT,PNR,Art\n\"POINT Z (2950.12 341000.45 171.25)\",Mühle,Stein\n\"POINT Z (3012.5 341120.25 0)\",007,\n")
	const want = "name,east,north,height,status\nMühle,601920.1347,5340262.1605,171.2500,ok\n007,601980.4056,5340382.9936,0.0000,ok\n"
	for file, options := range map[string]string{
		"a.shp": "", "utf8.shp": "-lco ENCODING=UTF-8 -nlt MULTIPOINTZ", "dos.shp": "-lco ENCODING=CP850 -dim XYZM",
		"a b#?.gpkg": "-nlt POINTZ", "multi.gpkg": "-nlt MULTIPOINTZM", "a.geojson": "",
		"marked.shp": "-lco ENCODING=LDID/2",
	} {
		gdal("ogr2ogr", append([]string{file, list, "-a_srs", "EPSG:31256", "-select", "PNR,Art"}, strings.Fields(options)...)...)
		if o := transform(0, file); o.stdout != want || !strings.Contains(o.stderr, `"Art"`) {
			t.Errorf("%s gives\n%s%s", file, o.stdout, o.stderr)
		}
		wantText(t, transform(1, file, "--from", "31255").stderr, "the file says")
	}
	wantText(t, transform(0, "a.shp", "--keep-columns", "--format", "geojson").stdout, `"Art":"Stein"`)
	wantText(t, transform(1, "a.dbf").stderr, "name the .shp")
	wantText(t, offline(t, 1, loadFile(t, filepath.Join(dir, "a.shp")), "transform").stderr, "pipe")

	gdal("ogr2ogr", "-update", "multi.gpkg", list, "-nln", "second", "-a_srs", "EPSG:31255")
	wantText(t, transform(1, "multi.gpkg").stderr, "--layer")
	wantText(t, transform(0, "multi.gpkg", "--layer", "second").stderr, "from SRID 31255")
	gdal("ogr2ogr", "line.shp", saveFile(t, "line.csv", "WKT,name\n\"LINESTRING (0 0,1 1)\",A\n"))
	wantText(t, transform(1, "line.shp").stderr, "not a single point")

	// The remedy for a format that is not read must lead to one that is.
	for file, format := range map[string]string{"a.dxf": "DXF", "a.gml": "GML"} {
		gdal("ogr2ogr", file, list, "-a_srs", "EPSG:31256")
		wantText(t, transform(1, file).stderr, format, `ogr2ogr points.gpkg FILE -where "OGR_GEOMETRY='POINT'"`)
		gdal("ogr2ogr", file+".gpkg", file, "-where", "OGR_GEOMETRY='POINT'")
		wantText(t, transform(0, file+".gpkg", "--from", "31256").stdout, "601920.1347,5340262.1605,171.2500")
	}

	gcps := strings.Fields("-a_srs EPSG:31256 -gcp 0 0 2900 341100 -gcp 1000 0 3000 341100 -gcp 1000 800 3000 341020 -gcp 0 800 2900 341020")
	vrt := gdal("gdal_translate", append(gcps, "-q", "-of", "VRT", saveFile(t, "scan.pgm", "P5 1 1 255\nx"), "/vsistdout/")...)
	for _, text := range []string{vrt, gdal("gdalinfo", saveFile(t, "scan.vrt", vrt)), "gdal_translate " + strings.Join(gcps, " ") + " 1.tif 2.tif"} {
		o := offline(t, 0, text, "fit", "-", "--model", "affine6")
		wantText(t, o.stdout, "PASSED", "SRID 31256", "4 in use")
	}
}

func TestWrongPasswordSaysSoFirst(t *testing.T) {
	t.Parallel()
	own := startCluster(t, map[string]string{"fsync": "off"})
	admin := connect(t, own.URL("postgres", "postgres"))
	admin.exec("CREATE ROLE clerk LOGIN PASSWORD 'right'")
	if err := os.WriteFile(admin.text("SHOW hba_file"), []byte("local all postgres trust\nlocal all all scram-sha-256\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := own.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
	// The first host fails too, as the attempt with TLS does over a network.
	hosts := "host=" + t.TempDir() + "," + own.SocketDir + " dbname=postgres user=clerk passfile=" + saveFile(t, "pgpass", "")
	for password, want := range map[string]string{"password=guess": `pgtransd: the password is wrong for role "clerk"`, "": "pgtransd: a password is needed"} {
		if o := offline(t, 1, "", "status", "--database", hosts+" "+password); !strings.HasPrefix(o.stderr, want) || strings.Contains(o.stderr, "guess") {
			t.Errorf("got %s", o.stderr)
		}
	}
}
