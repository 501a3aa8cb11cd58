package portable

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestAgainstPackageMath(t *testing.T) {
	for name, c := range map[string]struct {
		got, want func(float64) float64
		low, high float64
	}{
		"sin":   {func(x float64) float64 { s, _ := Sincos(x); return s }, math.Sin, -20, 20},
		"cos":   {func(x float64) float64 { _, c := Sincos(x); return c }, math.Cos, -20, 20},
		"sinh":  {func(x float64) float64 { s, _ := Sinhcosh(x); return s }, math.Sinh, -5, 5},
		"cosh":  {func(x float64) float64 { _, c := Sinhcosh(x); return c }, math.Cosh, -5, 5},
		"atan2": {func(x float64) float64 { return Atan2(math.Sincos(x)) }, func(x float64) float64 { return x }, -3.14, 3.14},
		"atanh": {Atanh, math.Atanh, -0.99, 0.99},
		"exp":   {Exp, math.Exp, -30, 30},
		"log":   {Log, math.Log, 1e-9, 50},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		for range 50000 {
			x := c.low + random.Float64()*(c.high-c.low)
			if got, want := c.got(x), c.want(x); !(math.Abs(got-want) <= 8e-16*max(1, math.Abs(want))) {
				t.Fatalf("%s(%v) = %v, want %v", name, x, got, want)
			}
		}
	}
}

func TestSpecialValues(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	sin, _ := Sincos(inf)
	for i, v := range []float64{sin, Atan2(nan, 1), Atan2(1, nan), Atan2(nan, 0), Exp(nan), Log(nan), Log(-1), Atanh(nan), Atanh(2)} {
		if !math.IsNaN(v) {
			t.Errorf("case %d gives %v, want NaN", i, v)
		}
	}
	for i, c := range [][2]float64{{Atan2(0, 0), 0}, {Atan2(0, -1), math.Pi}, {Exp(-inf), 0}, {Exp(inf), inf}, {Log(0), -inf}, {Log(1), 0}} {
		if c[0] != c[1] {
			t.Errorf("case %d gives %v, want %v", i, c[0], c[1])
		}
	}
}
