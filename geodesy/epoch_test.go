package geodesy

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// projSteps returns the steps by which the installed PROJ runs an operation between geocentric systems.
func projSteps(t *testing.T, code int, inverse bool) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "projinfo", "-k", "operation", fmt.Sprint("EPSG:", code), "-o", "PROJ", "-q", "--single-line").Output()
	if err != nil || !strings.HasPrefix(string(out), "+proj=helmert") {
		t.Fatalf("projinfo gives %s for %d: %v", out, code, err)
	}
	if inverse {
		return " +step +inv " + string(out)
	}
	return " +step " + string(out)
}

func TestEpochsAgreeWithPROJ(t *testing.T) {
	specs := map[Datum]SetSpec{}
	for _, spec := range FrameSets() {
		specs[spec.Source] = spec
	}
	try := func(t *testing.T, frame Datum, steps string) {
		t.Helper()
		from, to := parse(t, "+proj=geocent +datum="+string(frame)), system(t, 7930)
		sources := scatter(t, from, Box{-10, 35, 35, 75}, 50)
		for _, epoch := range []float64{1989, 2031.37} {
			spec, err := specs[frame].At(epoch)
			if err != nil {
				t.Fatal(err)
			}
			agree(t, from, to, Options{Set: build(t, spec)}, sources, fixture.CCT(t, fmt.Sprint("+proj=pipeline +step +proj=set +v_4=", epoch, steps), sources))
		}
	}
	for _, f := range frames {
		t.Run(f.year, func(t *testing.T) {
			t.Parallel()
			if f.year == "2020" { // PROJ 9.1 lacks the direct operation.
				try(t, "ITRF2020", projSteps(t, 9991, true)+projSteps(t, 8405, false))
				return
			}
			steps := projSteps(t, f.toETRF2000.code, false)
			if try(t, Datum("ITRF"+f.year), steps); f.toOwnETRF.code != 0 {
				try(t, Datum("ETRF"+f.year), projSteps(t, f.toOwnETRF.code, true)+steps)
			}
		})
	}
}

func TestFramesNeedAnEpoch(t *testing.T) {
	spec := FrameSets()[len(FrameSets())-1]
	_, err := NewTransformer(system(t, 9989), system(t, 25832), Options{Set: build(t, spec)})
	if _, ok := errors.AsType[*EpochError](err); !ok {
		t.Errorf("without an epoch: %v", err)
	}
	if _, err := spec.At(24.5); err == nil || !strings.Contains(err.Error(), "decimal year") {
		t.Errorf("in the year 24.5: %v", err)
	}
	if _, err := BuiltinSets()[0].At(2024); err == nil {
		t.Error("a plain set takes an epoch")
	}
}

// A set of an earlier release may join two frames that now count as one datum.
func TestSetBetweenRealisationsKeepsItsDirection(t *testing.T) {
	set := build(t, SetSpec{Source: "EPSG:6670", Target: ETRS89, Method: "translation", Parameters: []byte(`{"tx": 1, "ty": 0, "tz": 0}`)})
	italy, err := ParseSystem(Definition{Proj: "+proj=utm +zone=32 +ellps=GRS80", Datum: "EPSG:6670"})
	if err != nil || italy.Datum() != ETRS89 {
		t.Fatal(italy.Datum(), err)
	}
	for _, srid := range []int{25832, 25833, 4326} {
		if set.Backwards(italy, system(t, srid)) || !set.Backwards(system(t, srid), italy) {
			t.Errorf("the direction to and from %d is lost", srid)
		}
	}
}
