package report

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestSetSheetWordsEachKindOfSet(t *testing.T) {
	for _, c := range []struct {
		method, parameters string
		l                  Language
		want               string
	}{
		{"helmert", `{"convention": "position_vector", "rx": 1.5, "tx": -577.326}`, German, "tx -577,326 m rx 1,5″ Drehsinn Ortsvektor (position_vector)"},
		{"gtx", `{"file": "geoid.gtx", "sha256": "ab12", "undulation": true}`, English, "File geoid.gtx SHA-256 ab12 Heights from levelled to ellipsoidal"},
		{
			"rigid3", `{"model": "rigid3", "target": {"srid": 31466}, "distribution": {"method": "idw2", "points": [[0, 0], [1, 1]]}}`, English,
			"Source local system Target SRID 31466 Model plane rigid motion, 3 parameters Distribution of residuals by distance, weight 1/s² Control points 2",
		},
	} {
		d, err := Set{Name: "s", Method: c.method, Parameters: json.RawMessage(c.parameters)}.Document(c.l)
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if err := d.Write(&text, Text); err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(strings.Fields(text.String()), " "); !strings.Contains(got, c.want) {
			t.Errorf("%s: %q lacks %q", c.method, got, c.want)
		}
	}
}
