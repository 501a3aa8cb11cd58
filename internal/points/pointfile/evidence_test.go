package pointfile

import (
	"strings"
	"testing"
)

const (
	vienna     = "P1 2950.12 341000.45"
	viennaHigh = vienna + " 171.25"

	gsi8 = "410001+00000007 42....+0000TEST \n110002+000000P1 81..00+02950120 82..00-00341000 83..06+01712500 71....+000STEIN \n" +
		"110003+000000P2 21.322+10000000 31..00+00012345 84..00+00001000 85..00+00002000 \n110004+00000ST1 84..10+00001000 85..10+00002000 88..10+00001500 \n"
	caplan = "! Lagebezug LV95\n" +
		"        TF 1067G 7  2612259.5681  1256789.1990    256.90815 |10|Att1\n" +
		"              12 3  2612260.0000  1256790.0000      0.00000 |11\n" +
		"             HP1 4        0.0000        0.0000    300.00000\n"
	ltop = "$$PK Netz Basel\n** Kommentar\n" +
		"1067      .6                    2612259.56811256789.19901998  256.9082      -1.234\n" +
		"TF 12                            2612260.000 1256790.000\n"
)

// Each case has its points and a note, or a refusal.
func TestEvidence(t *testing.T) {
	const row = "\nP1;2950,12;341000,45;171,25"
	for _, c := range []struct {
		about, text string
		srid        int
		opts        Options
		side        Side
		want, says  string
	}{
		{about: "French", text: "N° du point;Coordonnée Est;Coordonnée Nord;Altitude" + row, srid: 31256, want: viennaHigh},
		{about: "Italian", text: "Numero del punto;Est;Nord;Quota s.l.m." + row, srid: 31256, want: viennaHigh},
		{about: "above the sea", text: "Punto;Est;Nord;m ü. M." + row, srid: 31256, want: viennaHigh},
		{about: "accuracy in brackets", text: "Nr;Rechts;Hoch;Höhe (RMS)" + row, srid: 31256, want: vienna, says: "not used"},
		{about: "reflector", text: "Nr;Rechts;Hoch;Target height" + row, srid: 31256, want: vienna, says: "not used"},
		{about: "accuracy above", text: ";Lage;;Genauigkeit\nNr;Rechts;Hoch;Höhe" + row, srid: 31256, want: vienna, says: "not used"},
		{about: "old number", text: "neu;Rechts;Hoch;alt\nP1;2950,12;341000,45;17", srid: 31256, want: vienna, says: `not used: "alt"`},
		{about: "old number alone", text: "Nr;Rechts;Hoch;Alt\nP1;2950,12;341000,45;17", srid: 31256, want: vienna, says: `not used: "Alt"`},
		{about: "old number and height", text: "Nr;E;N;Höhe;Alt" + row + ";17", srid: 31256, want: viennaHigh},
		{about: "altitude and its accuracy", text: "Nr;E;N;alt;Höhe (RMS)" + row + ";0,02", srid: 31256, want: viennaHigh},
		{about: "two heights", text: "Nr;Rechts;Hoch;Höhe;Kote" + row + ";1", srid: 31256, says: `--columns height=Höhe for "Höhe" or`},
		{about: "height picked", text: "Nr;Rechts;Hoch;Höhe;Kote" + row + ";1", srid: 31256, opts: Options{Columns: "height=kote"}, want: vienna + " 1"},
		{about: "height dropped", text: "Nr;Rechts;Hoch;Höhe" + row, srid: 31256, opts: Options{Columns: "height=-"}, want: vienna},
		{about: "levelled in 3D", text: "Nr;lon;lat;Normalhöhe\nA;16;48;1", srid: 4937, says: "holds levelled heights"},
		{about: "unknown headings picked", text: "Bod;Vychod;Sever;Vyska" + row, srid: 31256, opts: Options{Columns: "east=Vychod,north=3"}, want: vienna},
		{about: "no such heading", text: "Nr;Rechts;Hoch;Höhe" + row, opts: Options{Columns: "name=KG"}, says: `1 "Nr", 2 "Rechts"`},
		{about: "pair by range", text: "Nr;RW;HW;RW;HW\nP1;601920,13;5340262,16;2950,12;341000,45", srid: 31256, want: vienna},
		{about: "pair by heading", text: "Nr;RW M31;HW M31;RW M34;HW M34\nP1;228000,5;345000,5;2950,12;341000,45", srid: 31256, want: vienna},
		{about: "two pairs fit", text: "Nr;RW;HW;RW alt;HW alt\nP1;2950,12;341000,45;2951;341000", srid: 31256, says: "--columns east=RW,north=HW or --columns east=4,north=5"},
		{about: "one pair illegible", text: "Nr;RW;HW;Y;X\nP1;2950,12;341000.45;2951;341000", srid: 31256, says: "decimal mark"},
		{about: "one heading or two", text: "E N id Nr Art\n1.5 2.5 1 TP-7 Stein\n10000.5 2.5 2 TP-8 Rohr", says: "--columns"},
		{about: "lined up by accident", text: "N E label PKZ\n1232.212 2670.404 Kirche 38835\n1211.769 2691.945 Grenzstein 38838", says: "--columns"},
		{about: "geocentric values", text: "Nr;X;Y;Z\nA;4086644.18;1200440.03;4731888.90", srid: 25833, says: "geocentric"},
		{about: "strip in the title", text: "Koordinaten GK M31\nNr;Rechts;Hoch;Höhe" + row, srid: 31256, says: "M31"},
		{about: "both ends in the title", text: "Von M34 nach UTM 33\nNr;Rechts;Hoch;Höhe" + row, srid: 31256, want: viennaHigh},
		{about: "heights in the title", text: "Höhen EPSG:5778\nNr;Rechts;Hoch;Höhe" + row, srid: 31256, want: viennaHigh},
		{about: "zone column", text: "Nr;E;N;Zone\nA;601920,1;5340262,1;33U", srid: 25832, says: "33U"},
		{about: "Datum is a date", text: "Nr;Rechts;Hoch;Höhe;Datum" + row + ";2019", srid: 31256, want: viennaHigh, says: `not used: "Datum"`},
		{about: "a code for the same system", text: "Nr;Rechts;Hoch;Höhe;EPSG" + row + ";31253", srid: 31256, want: viennaHigh},
		{about: "a code beside listed columns", text: "Nr;A;B;EPSG\nP1;2950,12;341000,45;31255", srid: 31256, opts: Options{Columns: "name,east,north,-"}, says: "31255"},
		{about: "GK as BMN, no header", text: "1 100000.5 300000.5", srid: 31258, says: "31255"},
		{about: "packed angles", text: "Nr;Breite [GG.MMSSsss];Länge [DD.MMSS]\nA;48.12306;16.2221", srid: 4258, says: "minutes and seconds"},
		{about: "a unit in full", text: "Nr;Rechts;Hoch;Höhe [Millimeter]\nP1;2950,12;341000,45;171250", srid: 31256, want: viennaHigh},
		{about: "feet in German", text: "Nr;Rechts;Hoch;Höhe [Fuß]" + row, srid: 31256, says: "in feet"},
		{about: "EPSG's name", text: "Nr;E;N;Höhe;CS name" + row + ";MGI / Austria GK Central", srid: 31256, says: "GK Central"},
		{about: "EPSG's name agrees", text: "Nr;E;N;Höhe;CS name" + row + ";MGI / Austria GK East + GHA height", srid: 31256, want: viennaHigh},
		{about: "a meridian by number", text: "Meridian: 31\nNr;E;N;Höhe" + row, srid: 31256, says: "Meridian: 31"},
		{about: "a compound code", text: "Nr;E;N;Höhe;EPSG" + row + ";31255+5778", srid: 31256, says: "EPSG:31255"},
		{about: "a bare zone", text: "Nr;E;N;Zone\nA;601920,1;5340262,1;33", srid: 25832, says: `"Zone 33"`},
		{about: "a former system", text: "# transformiert aus EPSG:25833\nNr;E;N;Höhe" + row, srid: 31256, want: viennaHigh},
		{about: "a former system as --from", text: "# umgerechnet von M34 nach M31\nNr;E;N;Höhe" + row, srid: 31256, says: "the file says"},
		{about: "a strip between the rows", text: "Nr;E;N;Höhe" + row + "\n# Meridian M31\nP2;1,5;341000,5;1,5", srid: 31256, says: "line 3"},
		{about: "a remark between the rows", text: "Nr;E;N;Höhe" + row + "\n# M31 zerstört", srid: 31256, want: viennaHigh},
		{about: "a strip, no header", text: viennaHigh + " M34\nP2 2951.12 341000.45 171.25 M31", srid: 31256, says: "line 2"},
		{about: "the right strip, no header", text: viennaHigh + " M34", srid: 31256, want: viennaHigh},
		{about: "codes like strips", text: vienna + " M31\nP2 2951.12 341000.45 GS", srid: 31256, want: vienna + "|P2 2951.12 341000.45"},
		{about: "a station's points", text: "Station;Punkt;E;N\nS1;1;5;6\nS1;2;7;8", want: "1 5 6|2 7 8"},
		{about: "BEV numbers that differ", text: "KG_NUMMER;PUNKTNUMMER;KENNZEICHEN;E;N\n83015;41;A1;5;6\n83015;55;A1;7;8", want: "41 5 6|55 7 8", says: "--join-names"},
		{about: "counter", text: "Nr;Bezeichnung;Rechts;Hoch\n1;P1;2950,12;341000,45", srid: 31256, want: vienna},
		{about: "repeats", text: "Flur;Nr;E;N\n1;7;1;2\n2;7;3;4", says: "--columns name=Flur+Nr makes them all differ"},
		{about: "joined by a list", text: "3 7 1.5 2", opts: Options{Columns: "name,name,east,north"}, want: "3-7 1.5 2"},
		{about: "a trailing word", text: "P1 2950.12 341000.45 Stein", srid: 31256, want: vienna, says: "not used: 4"},
		{about: "EWKT", text: "id,geom\nP1,SRID=31256;POINTZ(2950.12 341000.45 171.25)", srid: 31256, want: viennaHigh},
		{about: "other EWKT", text: "id,geom\nP1,SRID=31255;POINT(2950.12 341000.45)", srid: 31256, says: "31255"},
		{about: "WKT with M", text: "P1 POINT M (2950.12 341000.45 7)", srid: 31256, want: vienna},
		{about: "flat WKT", text: "wkt;name;Höhe\nPOINT Z (2950.12 341000.45 0);P1;171,25", srid: 31256, want: viennaHigh},
		{about: "WKT and its copy", text: "wkt;name;E;N\nPOINT (2950.1234 341000.45);P1;2950,12;341000,45", srid: 31256, want: vienna},
		{about: "WKT that has moved", text: "wkt;name;E;N\nPOINT (2951 341000.45);P1;2950,12;341000,45", srid: 31256, says: "--columns wkt=wkt"},
		{about: "WKT line", text: "wkt;name\nLINESTRING (1 2, 3 4);A", says: "not a Point"},
		{about: "GSI-8", text: gsi8, want: "P1 2950.12 -341 171.25|ST1 1 2", says: "without coordinates: 2"},
		{about: "GSI of measurements", text: "110003+000000P2 21.322+10000000 31..00+00012345 \n", says: "no coordinates"},
		{about: "CAPLAN", text: caplan, srid: 2056, want: "TF 1067G 2612259.5681 1256789.199 256.90815|12 2612260 1256790", says: "no position: 1"},
		{about: "CAPLAN in another frame", text: caplan, srid: 21781, says: "LV95"},
		{about: "CAPLAN by extension", text: "P1 7 2950.12 341000.45 171.25", opts: Options{Path: "a.K"}, srid: 31256, want: viennaHigh},
		{about: "LTOP", text: ltop, srid: 2056, want: "1067-.6 2612259.5681 1256789.199 256.9082|TF 12 2612260 1256790", says: `"geoid"`},
		{about: "LTOP astray", text: strings.Replace(ltop, "TF 12    ", "TF 12", 1), srid: 2056, says: "characters 33 to 44"},
		{about: "ArcGIS table", text: "Link;X Source;Y Source;X Map;Y Map\n1;5;-6;7;8", side: Source, want: "1 5 -6"},
		{about: "ArcGIS links", text: "P1\t5.5\t-6\t2950.12\t341000.45", srid: 31256, opts: Options{Pairs: true}, side: Target, want: vienna},
		{about: "ArcGIS links from an image", text: "5.5\t-6\t2950.12\t341000.45", opts: Options{Pairs: true}, side: Source, want: "1 5.5 -6", says: "column 1 was taken for the easting"},
		{about: "stale attributes", text: strings.Replace(features, `"PKZ"`, `"Meridian": "M31", "x": 1, "y": 2, "PKZ"`, 1), srid: 31466, want: sample, says: `"Meridian"`},
		{about: "empty attribute", text: `{"type":"Feature","properties":{"name":null},"geometry":{"type":"Point","coordinates":[5,6]}}`, want: "1 5 6", says: "numbered"},
		{about: "pixel and line", text: "id,pixel,line,x,y\nA,5,6,7,8", side: Source, want: "A 5 -6", says: "downwards"},
		{about: "image rows of a map", text: "E;N\n1;2", srid: 31256, opts: Options{ImageRows: true}, says: "local system"},
		{about: "DXF", text: "  0\r\nSECTION\r\n  2\r\nENTITIES", says: "DXF"},
		{about: "LandXML", text: "<?xml version=\"1.0\"?>\n<LandXML xmlns=\"\"><CgPoint>1 2 3</CgPoint>", says: "this is LandXML"},
		{about: "M5", text: "For M5|Adr 00001|PI1  1|Y 2950.12 m|X 341000.45 m|", says: "M5"},
		{about: "zip", text: "PK\x05\x06" + strings.Repeat("\x00", 18), says: "zip"},
		{about: "LTOP in degrees", text: "$$EL x\nA 7 26 22.5 46 57 8.66", says: "$$PK"},
	} {
		t.Run(c.about, func(t *testing.T) {
			list, err := read(c.text, c.opts, c.side, system(t, c.srid))
			switch {
			case c.want == "":
				if err == nil || !strings.Contains(err.Error(), c.says) {
					t.Errorf("got %v, %v; want a refusal with %q", list, err, c.says)
				}
			case err != nil:
				t.Error(err)
			case show(list) != c.want || !strings.Contains(strings.Join(list.Notes, "\n"), c.says):
				t.Errorf("got  %s, %q\nwant %s, %q", show(list), list.Notes, c.want, c.says)
			}
		})
	}
}

func TestStatedSystems(t *testing.T) {
	for text, want := range map[string]int{
		"Nr;RW;HW;Meridian\n1;753588,26;339501,02;34":             31259,
		"Nr;RW;HW;Meridian\n1;2950,12;5341000,45;M34":             31283,
		"Nr;RW;HW;Meridian\n1;100000,5;240000,5;M28":              0, // with or without the BMN's false easting
		"ETRS89_UTM32\nNr;E;N\n1;32356548,1;5645283,1":            4647,
		"WGS 84 / UTM zone 33N\nNr;E;N\n1;601920,1;5340262,1":     32633,
		"Nr;E (UTM 33N);N (UTM 33N)\n1;601920,1;5340262,1":        0, // on which datum?
		"Nr;E LV95;N LV95\n1;2600000,5;1200000,5":                 2056,
		"Lage DE_DHDN_3GK3\nNr;R;H\n1;3500000,5;5430000,5":        31467,
		"EPSG:31256 nach EPSG:25833\nNr;E;N\n1;2950,12;341000,45": 0,
		georeferenced: 31466,
		"MGI / Austria GK East\nNr;E;N\n1;2950,12;341000,45": 31256,
	} {
		f, err := Parse("list", strings.NewReader(text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := f.SRID(Target); got != want {
			t.Errorf("got %d, want %d from\n%s", got, want, text)
		}
	}
}

func TestKeptColumnsDoNotChangeWhatIsReadBack(t *testing.T) {
	const text = "Punkt;Name;Rechts;Hoch;Meridian;Code;status;Code;;dZ\nP1;Kirche;2950,12;341000,45;M34;=1+1;alt;007;x;-0,5\n"
	list, err := read(text, Options{}, Only, system(t, 31256))
	if err != nil {
		t.Fatal(err)
	}
	for _, format := range []Format{CSV, GermanCSV, GeoJSON, Workbook} {
		var out strings.Builder
		if err := Write(&out, list.Points, Output{Format: format, Decimals: 2, Keep: list}); err != nil {
			t.Fatal(err)
		}
		const want = "name,east,north,input_Name,input_Meridian,Code,input_status,Code_8,column9,dZ\nP1,2950.12,341000.45,Kirche,M34,'=1+1,alt,007,x,\"-0,5\"\n"
		if format == CSV && out.String() != want {
			t.Errorf("got\n%swant\n%s", out.String(), want)
		}
		if again, err := read(out.String(), Options{}, Only, system(t, 31255)); err != nil || show(again) != vienna {
			t.Errorf("%s: got %v, %v", format, again, err)
		}
	}
}
