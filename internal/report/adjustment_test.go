package report_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// adjustment fills every column that the kind has, with names and numbers of a
// realistic length. One of its observations has the given normalised residual.
func adjustment(t *testing.T, kind string, points int, nv float64) report.Adjustment {
	t.Helper()
	a := &repository.Adjustment{
		Name: "village", Kind: kind, Arguments: json.RawMessage(`{"model": "helmert7", "sigma": 0.15, "centre_sigma": [0.2, 0.3, 0.115], "exclude": [], "curvature": true}`),
		SRID: 4647, Observations: 3 * points, Unknowns: 7, Freedom: 3*points - 7, S0: new(0.9), S0Limit: new(1.2), NVLimit: 3.3,
	}
	name := func(i int) string { return fmt.Sprint(5308001920 + i%points) }
	for i := range points {
		x, y := 32_460_000+float64(i*37%100)*20, 5_720_000+float64(i*61%97)*20
		p := repository.AdjustedPoint{Point: name(i), Role: "control", X: x, Y: y, Plan: [2]float64{x, y}, SigmaEast: new(0.1234), SigmaNorth: new(0.1234)}
		r := repository.AdjustmentResidual{
			Point: name(i), Quantity: "north", Residual: -0.1234, Sigma: 0.15, Redundancy: 0.5, NV: new(1.0), GrossError: new(-0.2468), Detectable: new(0.8765),
		}
		if i == 0 {
			r.NV, r.Suspect, p.Suspect = &nv, nv > a.NVLimit, nv > a.NVLimit
		}
		switch kind {
		case "station":
			p.Measurements, p.Difference, r.Part, r.Quantity = 2, new(0.012), name(1), "direction"
		case "conditions":
			p.DEast, p.DNorth = new(-0.1234), new(0.05)
			r.Point, r.Points, r.Quantity, r.Misclosure = "", []string{name(i), name(i + 1), name(i + 2)}, "right_angle", new(0.1234)
		case "block":
			p.Z, p.SigmaUp, p.Role, p.Measurements, r.Part = new(3994.5), new(0.1234), "centre", 2, "40884089"
			a.Models = []repository.BlockModel{{Model: r.Part, Omega: -0.38, Phi: -0.22, Kappa: -195.5, Scale: 12.5, Origin: [3]float64{x, y, 650}}}
		default:
			p.Z, p.SigmaUp, p.DEast, p.DNorth, p.DUp = new(186.6), new(0.1234), new(-0.1234), new(0.05), new(-0.1234)
			a.Tests = append(a.Tests, repository.EpochTest{Point: name(i), Test: new(nv * nv), TestLimit: new(16.27)})
		}
		a.Points, a.Residuals = append(a.Points, p), append(a.Residuals, r)
	}
	if kind == "network" || kind == "epochs" {
		for _, parameter := range []string{"tx", "ty", "tz", "rx", "ry", "rz", "scale_ppm"} {
			a.Parameters = append(a.Parameters, repository.AdjustmentParameter{
				Parameter: parameter, Unit: "arcsec", Value: -576.2, Sigma: 17.7, Correlations: []float64{-1, -1, -1, -1, -1, -1, -1},
			})
		}
	}
	return report.Adjustment{Adjustment: a, System: system(t, 4647)}
}

func adjustmentDocument(t *testing.T, a report.Adjustment, l report.Language) *report.Document {
	t.Helper()
	d, err := a.Document(l)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestAdjustmentVerdicts(t *testing.T) {
	for _, c := range []struct {
		kind   string
		points int
		nv     float64
		level  report.Level
		words  string
	}{
		{"block", 10, 2, report.Passed, "0.2; 0.3; 0.115 m"},
		{"block", 10, 3.6, report.Failed, "suspected: 40884089, 5308001920, north."},
		{"block", 2000, 3.6, report.Caution, "chance alone"},
		{"block", 2000, 8, report.Failed, "Largest normalised residuals"},
		{"conditions", 10, 5, report.Failed, "5308001920 – 5308001921 – 5308001922, right angle"},
		{"epochs", 10, 1, report.Passed, "No point has moved"},
	} {
		d := adjustmentDocument(t, adjustment(t, c.kind, c.points, c.nv), report.English)
		if d.Verdict.Level != c.level {
			t.Errorf("%+v: the verdict is %+v", c, d.Verdict)
		}
		contains(t, render(t, d, report.Text), c.words)
	}
}

func TestAdjustmentsFitOnPaper(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	for _, kind := range []string{"station", "conditions", "block", "network", "epochs"} {
		b.open(t, adjustmentDocument(t, adjustment(t, kind, 12, 5), report.German))
		b.emulate(t, "print", paperWidth)
		for _, fault := range evaluate[[]string](t, b, faults) {
			t.Errorf("%s: %q", kind, fault)
		}
	}
}
