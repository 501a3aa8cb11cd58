package gsi

import (
	"math"
	"strings"
	"testing"
)

func TestBothWidthsGiveTheSameWords(t *testing.T) {
	for _, line := range []string{
		"110001+000Tür 1 81..00-02950120 83..06+01712500 21.322+10000000 82..00+000----- \r\n",
		"*110001+00000000000Tür 1 81..00-0000000002950120 83..08+0000000017125000 21.324+0000000009000000",
	} {
		block, err := Parse(line)
		if err != nil || !IsBlock(line) {
			t.Fatalf("%q: %v", line, err)
		}
		east, _ := block[1].Metres()
		height, _ := block[2].Metres()
		direction, _ := block[3].Radians()
		if _, has := block.Find(North); has || block[0].Text() != "Tür 1" || east != -2950.12 || height != 171.25 || direction != math.Pi/2 {
			t.Errorf("%q: got %v, %v, %v, %v, %v", line, has, block[0].Text(), east, height, direction)
		}
	}
}

func TestAngles(t *testing.T) {
	for line, degrees := range map[string]float64{
		"21.322+05000000": 45, "21.323+04512345": 45.12345, "21.324-04830360": -48.51, "21.325+08000000": 45,
	} {
		block, _ := Parse(line)
		if got, err := block[0].Radians(); err != nil || math.Abs(got*180/math.Pi-degrees) > 1e-12 {
			t.Errorf("%s: got %v, %v", line, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for line, want := range map[string]string{
		"81..00+0295012":          "not a word of GSI-8",
		"81..00+0000000002950120": "not a word of GSI-8",
		"*81..00+02950120":        "not a word of GSI-16",
		"81..01+02950120":         "feet",
		"81..02+02950120":         "no length",
		"81..00+0295O120":         "not a number",
	} {
		block, err := Parse(line)
		if err == nil {
			_, err = block[0].Metres()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
