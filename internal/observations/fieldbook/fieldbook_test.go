package fieldbook_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/observations/fieldbook"
)

const (
	station = "110001+000000S1 84..10+00000000 85..10+00000000 88..10+00001550 \r\n"
	sight   = "110002+0000000A 21.322+05000000 22.322+09900000 31..00+00025000 87..10+00001300 \r\n"
)

func TestReadsSetups(t *testing.T) {
	for text, want := range map[string]string{
		station + sight + "110003+0000000A 21.322+25000100 22.322+30100000 31..00+00025002\n110004+0000TURM 21.322+12000000 22.322+09000000 31..00+00000000\n" +
			"410005+00000002 42....+0000TREE\n" + station + "*110007+000000000000000B 21.324+0000000009000000 32..06+0000000000123456\n": `
S1 S1 A direction 50.0000 1.55 1.3
S1 S1 A slope_distance 25.0000 1.55 1.3
S1 S1 A zenith 99.0000 1.55 1.3
S1 S1 A direction 50.0010 1.55 1.3
S1 S1 A slope_distance 25.0020 1.55 1.3
S1 S1 A zenith 301.0000 1.55 1.3
S1 S1 TURM direction 120.0000 1.55 1.3
S1 (2) S1 B direction 100.0000 1.55 1.3
S1 (2) S1 B distance 12.3456 1.55 1.3`,
		"410001+00000002 42....+00000S\xfcd 43....+00001620\n110002+0000000A 21.322+05000000\n": "\nSüd Süd A direction 50.0000 1.62 0",
	} {
		var book fieldbook.Book
		if err := book.Read("f.gsi", strings.NewReader(text)); err != nil {
			t.Fatal(err)
		}
		var got strings.Builder
		for _, o := range book.Observations {
			if o.Kind.Angular() {
				o.Value /= survey.Gon
			}
			fmt.Fprintf(&got, "\n%s %s %s %s %.4f %v %v", o.Setup, o.From, o.To, o.Kind, o.Value, o.InstrumentHeight, o.TargetHeight)
		}
		if got.String() != want {
			t.Errorf("got%s\nwant%s", got.String(), want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"line 1: a measurement comes before any station": sight,
		"holds no directions":                            station + "110002+0000000A 81..00+00001000 82..00+00002000",
		"line 2: word 31 is in feet":                     station + "110002+0000000A 22.322+09900000 31..01+00025000",
		"has no zenith angle":                            station + "110002+0000000A 31..00+00025000",
		"no point name":                                  station + "21.322+05000000",
		"line 3: word 1":                                 station + sight + "rubbish",
		"no line names a new station":                    station + "110002+0000000A 21.322+05000000 84..10+00000001\n110002+0000000A 21.322+05000000 84..10+00000002",
	} {
		if err := new(fieldbook.Book).Read("f.gsi", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
