package gama_test

import (
	"encoding/xml"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/observations/gama"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// reference is Gama's output.
type reference struct {
	General struct {
		Axes string `xml:"axes-xy,attr"`
	} `xml:"network-general-parameters"`
	Freedom     int     `xml:"network-processing-summary>project-equations>degrees-of-freedom"`
	Defect      int     `xml:"network-processing-summary>project-equations>defect"`
	APriori     float64 `xml:"network-processing-summary>standard-deviation>apriori"`
	APosteriori float64 `xml:"network-processing-summary>standard-deviation>aposteriori"`
	Used        string  `xml:"network-processing-summary>standard-deviation>used"`
	Points      []struct {
		ID          string `xml:"id"`
		Coordinates []struct {
			XMLName xml.Name
			Value   string `xml:",chardata"`
		} `xml:",any"`
	} `xml:"coordinates>adjusted>point"`
	Dim    int       `xml:"coordinates>cov-mat>dim"`
	Band   int       `xml:"coordinates>cov-mat>band"`
	Matrix []float64 `xml:"coordinates>cov-mat>flt"`
}

type deviations struct{ coordinate, s0, sigma float64 }

func (want reference) compare(t *testing.T, got *survey.Result) (d deviations) {
	if got.Summary.Freedom != want.Freedom || got.Defect != want.Defect {
		t.Errorf("freedom %d and defect %d, want %d and %d", got.Summary.Freedom, got.Defect, want.Freedom, want.Defect)
	}
	s0, factor := want.APosteriori/want.APriori, 1.0
	// Below a millionth, s0 is the rounding of error-free observations.
	d.s0 = math.Abs(got.Summary.S0-s0) / max(s0, 1e-6)
	if want.Used == "aposteriori" {
		factor = got.Summary.S0
	}
	matrix, row := want.Matrix, 0
	for _, w := range want.Points {
		p := got.Points[slices.IndexFunc(got.Points, func(p survey.Adjusted) bool { return p.Name == w.ID })]
		for _, c := range w.Coordinates {
			towards := (want.General.Axes + "u")[strings.Index("xyz", strings.ToLower(c.XMLName.Local))]
			value := map[byte]float64{'e': p.Position.X, 'w': -p.Position.X, 'n': p.Position.Y, 's': -p.Position.Y, 'u': p.Position.Z}[towards]
			expected, _ := strconv.ParseFloat(strings.TrimSpace(c.Value), 64)
			d.coordinate = max(d.coordinate, math.Abs(value-expected))
			sigma := math.Sqrt(max(matrix[0], 0)) / 1000
			d.sigma = max(d.sigma, math.Abs(factor*p.Sigma[strings.IndexByte("ewnsu", towards)/2]-sigma)/max(sigma, 1e-6))
			matrix, row = matrix[min(want.Band+1, want.Dim-row):], row+1
		}
	}
	if row == 0 || !(d.coordinate <= 1e-4 && d.s0 <= 0.01 && d.sigma <= 0.01) {
		t.Errorf("%d coordinates deviate by %+v", row, d)
	}
	return d
}

func eachNetwork(t *testing.T, test func(t *testing.T, file *gama.File, want reference)) {
	root, count := fixture.Public(t, "gama"), 0
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if name, found := strings.CutSuffix(path, ".gkf"); found {
			count++
			t.Run(name, func(t *testing.T) {
				input, _ := os.ReadFile(filepath.Join(root, path))
				output, _ := os.ReadFile(filepath.Join(root, name+".xml"))
				file, err := gama.Read(path, strings.NewReader(string(input)))
				if err != nil {
					t.Fatal(err)
				}
				var want reference
				if err := xml.Unmarshal(output, &want); err != nil || file.APosteriori != (want.Used == "aposteriori") {
					t.Fatalf("sigmas a posteriori: %v, Gama's: %s, %v", file.APosteriori, want.Used, err)
				}
				test(t, file, want)
			})
		}
		return err
	})
	if err != nil || count != 57 {
		t.Errorf("%d networks: %v", count, err)
	}
}

func TestAgreesWithGama(t *testing.T) {
	var worst deviations
	eachNetwork(t, func(t *testing.T, file *gama.File, want reference) {
		got, err := survey.Adjust(t.Context(), file.Network, survey.Options{DiscardAbove: file.Tolerance})
		if err != nil {
			t.Fatal(err)
		}
		d := want.compare(t, got)
		worst = deviations{max(worst.coordinate, d.coordinate), max(worst.s0, d.s0), max(worst.sigma, d.sigma)}
	})
	t.Logf("coordinates within %.4f mm, s0 within %.4f %%, sigmas within %.4f %%", 1000*worst.coordinate, 100*worst.s0, 100*worst.sigma)
}

func TestGamasNetworksNeedNoStartingValues(t *testing.T) {
	ambiguous := map[string]string{
		// Distances from two fixed points also fit the mirror image.
		"Benning82_Distance_fix": "fit two positions", "Ghilani14_5_Distance_fix": "fit two positions",
		// Two points that angles determine only together, and slope distances with no zenith angles.
		"test-linearization-angle": `do not locate these points: "2", "4"`, "Wolf_3D_Distance_fix": "do not locate", "Wolf_SpatialPolygonTraverse_fix": "do not locate",
	}
	eachNetwork(t, func(t *testing.T, file *gama.File, want reference) {
		for i, p := range file.Network.Points {
			if p.Plan == survey.Approximate && want.Defect == 0 {
				file.Network.Points[i].Plan = survey.Unknown
			}
			if p.Height == survey.Approximate && want.Defect == 0 {
				file.Network.Points[i].Height = survey.Unknown
			}
		}
		got, err := survey.Adjust(t.Context(), file.Network, survey.Options{DiscardAbove: file.Tolerance})
		if cause, known := ambiguous[filepath.Base(t.Name())]; known != (err != nil) || known && !strings.Contains(err.Error(), cause) {
			t.Fatalf("got %v, want %q", err, cause)
		} else if !known {
			want.compare(t, got)
		}
	})
}

func network(body string) string {
	return `<gama-local><network><points-observations><point id="A" x="0" y="0" z="1" fix="xyz"/><point id="B" adj="xyz"/>` +
		body + `</points-observations></network></gama-local>`
}

func TestRefusals(t *testing.T) {
	const dh = `<height-differences><dh from="A" to="B" val="1"/>`
	for want, text := range map[string]string{
		"starts with <kml>":                  `<kml/>`,
		"no observations":                    network(``),
		"line 2: <obs> cannot hold <obs>":    network("<obs>\n<obs/></obs>"),
		`no attribute "stddev"`:              network(`<obs from="A"><distance to="B" val="1" stddev="1"/></obs>`),
		`val="1,5", which is not a number`:   network(`<obs from="A"><distance to="B" val="1,5"/></obs>`),
		`has "val" twice`:                    network(`<obs from="A"><distance to="B" val="1" val="2"/></obs>`),
		"lacks val":                          network(`<obs from="A"><distance to="B" other:val="1"/></obs>`),
		"limit of 50 attributes":             network(`<obs` + strings.Repeat(` extern=""`, 51) + `/>`),
		`1000 bytes in "from"`:               network(`<obs from="A` + strings.Repeat(" ", 1000) + `"/>`),
		`val="NaN"`:                          network(`<obs from="A"><direction to="B" val="NaN"/></obs>`),
		`val="10-61-00"`:                     network(`<obs from="A"><direction to="B" val="10-61-00"/></obs>`),
		"stdev=0, which is not above 0":      network(`<obs from="A"><direction to="B" val="1" stdev="0"/></obs>`),
		"1 to 200 bytes as from":             network(`<obs><direction to="B" val="1"/></obs>`),
		"dim=2e+09 and band=0 after 1":       network(dh + `<cov-mat dim="2000000000" band="0">1</cov-mat></height-differences>`),
		"holds 2 numbers":                    network(dh + `<cov-mat dim="1" band="0">1 2</cov-mat></height-differences>`),
		"variance -1":                        network(dh + `<cov-mat dim="1" band="0">-1</cov-mat></height-differences>`),
		`"C" is fixed and lacks`:             network(dh + `</height-differences><point id="C" fix="z"/>`),
		`neither fix nor adj`:                network(`<obs from="A"><distance to="C" val="1"/></obs>`),
		`axes-xy="ns"`:                       `<gama-local><network axes-xy="ns"/></gama-local>`,
		"unexpected EOF":                     `<gama-local><network>`,
		"invalid character entity &outside;": `<!DOCTYPE gama-local [<!ENTITY outside SYSTEM "names.txt">]>` + network(`<point id="&outside;"/>`),
	} {
		if _, err := gama.Read("f.gkf", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

type blanks struct{}

func (blanks) Read(p []byte) (int, error) { return copy(p, strings.Repeat(" ", len(p))), nil }

func TestRefusesEndlessText(t *testing.T) {
	if _, err := gama.Read("f.gkf", io.MultiReader(strings.NewReader("<gama-local>"), blanks{})); err == nil || !strings.Contains(err.Error(), "limit of 16 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestReadsOtherEncodingsAndSaysWhatItLeavesOut(t *testing.T) {
	file, err := gama.Read("f.gkf", strings.NewReader(`<?xml version="1.0" encoding="ISO-8859-1"?>`+network(
		"<point id='S\xfcd' adj='z'/><height-differences><dh from='A' to='X' val='1'/><dh from='A' to='S\xfcd' val='1'/><dh from='A' to='B' val='2'/>"+
			"<cov-mat dim='3' band='1'>1 0.5 4 2 9</cov-mat></height-differences>")))
	if err != nil {
		t.Fatal(err)
	}
	o, c := file.Network.Observations, file.Network.Covariances
	if len(o) != 2 || o[0].To != "Süd" || o[0].Sigma != 0.002 || !slices.Equal(c, []survey.Covariance{{First: 0, Second: 1, Value: 2e-6}}) || !strings.Contains(file.Notes[0], `"X"`) {
		t.Errorf("got %+v", file)
	}
}

func FuzzReadAndAdjust(f *testing.F) {
	f.Add(network(`<point id="C" x="100" y="0" fix="xy"/><obs from="A"><direction to="C" val="0"/><direction to="B" val="50"/><s-distance to="B" val="70.7"/>` +
		`<z-angle to="B" val="89-59-00"/><angle from="C" bs="B" fs="A" val="50"/><azimuth to="B" val="50"/></obs>` +
		`<vectors><vec from="A" to="B" dx="50" dy="50" dz="0"/><cov-mat dim="3" band="1">9 1 9 1 9</cov-mat></vectors>`))
	f.Fuzz(func(t *testing.T, text string) {
		file, err := gama.Read("f.gkf", strings.NewReader(text))
		if err != nil {
			return
		}
		if r, err := survey.Adjust(t.Context(), file.Network, survey.Options{Snoop: true}); err == nil {
			for _, p := range r.Points {
				if sum := p.Position.X + p.Position.Y + p.Position.Z + p.Ellipse.Major + p.Sigma[2] + p.LocalError + r.Summary.S0; math.IsNaN(sum - sum) {
					t.Fatalf("got %+v", p)
				}
			}
		}
	})
}
