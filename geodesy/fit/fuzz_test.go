package fit

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// Points on a small lattice are often collinear, coincident or unrelated to
// their targets. Each fit must be refused with a cause or come out whole.
func FuzzAwkwardPoints(f *testing.F) {
	for seed := range uint64(300) {
		f.Add(seed)
	}
	local := system(f, 0)
	f.Fuzz(func(t *testing.T, seed uint64) {
		r := rand.New(rand.NewPCG(seed, 9))
		o := Options{
			Model: Models()[r.IntN(len(Models()))], Estimator: Estimators()[r.IntN(len(Estimators()))],
			Distribution: distribute.Methods()[r.IntN(len(distribute.Methods()))], Snoop: r.IntN(2) == 0,
		}
		size, disturbance := math.Pow10(r.IntN(7)-2), math.Pow10(r.IntN(5)-4)
		source, target := PointSet{System: local}, PointSet{System: local}
		for i := range 1 + r.IntN(7) {
			p := Point{Name: strconv.Itoa(i), X: size * float64(r.IntN(4)), Y: size * float64(r.IntN(4)), Z: size * float64(r.IntN(2)), HasZ: true}
			source.Points = append(source.Points, p)
			for _, c := range []*float64{&p.X, &p.Y, &p.Z} {
				*c += size * disturbance * float64(r.IntN(3)-1)
			}
			p.Sigma = []float64{0, 0, 0, 0.001, 10}[r.IntN(5)]
			target.Points = append(target.Points, p)
		}
		result, err := Fit(t.Context(), source, target, o)
		if _, refusal := errors.AsType[*Error](err); refusal {
			return
		}
		if err == nil {
			_, err = json.Marshal(result)
		}
		if err != nil {
			t.Fatalf("%+v\n%v\n%v\n%v", o, source.Points, target.Points, err)
		}
	})
}
