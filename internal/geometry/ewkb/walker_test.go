package ewkb_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/twpayne/go-geom"
	oracle "github.com/twpayne/go-geom/encoding/ewkb"

	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
)

func keep([]float64, bool) error { return nil }

// shift moves X by 1 and Y by -2.
func shift(stride int) func([]float64, bool) error {
	return func(flat []float64, _ bool) error {
		for i := 0; i < len(flat); i += stride {
			flat[i]++
			flat[i+1] -= 2
		}
		return nil
	}
}

func unhex(tb testing.TB, s string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func marshal(tb testing.TB, g geom.T, srid int, order binary.ByteOrder) []byte {
	tb.Helper()
	g, err := geom.SetSRID(g, srid)
	if err != nil {
		tb.Fatal(err)
	}
	b, err := oracle.Marshal(g, order)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// randomGeometry makes one of go-geom's seven types, some with runs longer
// than the walker's scratch space.
func randomGeometry(rng *rand.Rand, layout geom.Layout, depth int) geom.T {
	var flat []float64
	run := func(vertices int) int {
		for range vertices * layout.Stride() {
			flat = append(flat, rng.NormFloat64()*1e6)
		}
		return len(flat)
	}
	runs := func() (ends []int) {
		for range 1 + rng.IntN(3) {
			ends = append(ends, run([]int{4, 5, 9, 30, 1023, 1024, 1025, 2500}[rng.IntN(1+rng.IntN(8))]))
		}
		return ends
	}
	switch kind := rng.IntN(7); {
	case kind == 0:
		runs()
		return geom.NewLineStringFlat(layout, flat)
	case kind == 1:
		ends := runs()
		return geom.NewPolygonFlat(layout, flat, ends)
	case kind == 2:
		run(rng.IntN(5))
		return geom.NewMultiPointFlat(layout, flat)
	case kind == 3:
		ends := runs()
		return geom.NewMultiLineStringFlat(layout, flat, ends)
	case kind == 4:
		endss := [][]int{runs(), runs()}
		return geom.NewMultiPolygonFlat(layout, flat, endss)
	case kind == 5 && depth < 4:
		return geom.NewGeometryCollection().MustPush(randomGeometry(rng, layout, depth+1), randomGeometry(rng, layout, depth+1))
	default:
		run(1)
		return geom.NewPointFlat(layout, flat)
	}
}

func shiftInPlace(g geom.T) {
	if collection, ok := g.(*geom.GeometryCollection); ok {
		for _, part := range collection.Geoms() {
			shiftInPlace(part)
		}
		return
	}
	_ = shift(g.Stride())(g.FlatCoords(), false)
}

func TestRewriteAgreesWithGoGeom(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 2))
	var walker ewkb.Walker
	for i := range 500 {
		layout := []geom.Layout{geom.XY, geom.XYZ, geom.XYM, geom.XYZM}[rng.IntN(4)]
		order := []binary.ByteOrder{binary.LittleEndian, binary.BigEndian}[rng.IntN(2)]
		from, to := 31256*rng.IntN(2), 25833*rng.IntN(2)
		g := randomGeometry(rng, layout, 1)
		src := marshal(t, g, from, order)
		original := slices.Clone(src)

		h, err := ewkb.Inspect(src)
		if err != nil || h.SRID != from || h.HasSRID != (from != 0) || h.HasZ != (layout.ZIndex() > 0) || h.HasM != (layout.MIndex() > 0) {
			t.Fatalf("case %d: header %+v, %v for %v in SRID %d", i, h, err, layout, from)
		}
		got, err := walker.Rewrite([]byte("prefix"), src, to, shift(h.Stride()))
		shiftInPlace(g)
		if want := append([]byte("prefix"), marshal(t, g, to, binary.LittleEndian)...); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("case %d: %T in %v, %v differs from go-geom: %v", i, g, layout, order, err)
		}
		if !bytes.Equal(src, original) {
			t.Fatalf("case %d: the source was written", i)
		}
	}
}

const one, two = "000000000000f03f", "0000000000000040"

func nested(depth int) string {
	return strings.Repeat("01 07000000 01000000", depth-1) + "01 01000000" + one + two
}

var badInputs = []struct {
	hex, message string
	want         error
}{
	{"", "ends early", ewkb.ErrMalformed},
	{"02 01000000" + one + two, "2 is not a byte order", ewkb.ErrMalformed},
	{"01 00000000", "0 is not a geometry type", ewkb.ErrMalformed},
	{"01 0d000000 00000000", "13 is not a geometry type", ewkb.ErrMalformed},
	{"01 a10f0000" + one + two, "4001 is not a geometry type", ewkb.ErrMalformed},
	{"01 01000000" + one + two + "00", "1 bytes follow the geometry", ewkb.ErrMalformed},
	{"01 02000000 ffffffff" + one + two, "4294967295 items are declared", ewkb.ErrMalformed},
	{"01 03000000 ffffff7f", "2147483647 items are declared", ewkb.ErrMalformed},
	{"01 07000000 00000010", "268435456 items are declared", ewkb.ErrMalformed},
	{"01 06000000 01000000 01 01000000" + one + two, "a MultiPolygon cannot hold a Point", ewkb.ErrMalformed},
	{"01 04000080 01000000 01 01000040" + one + two + one, "differs from its MultiPoint in Z or M", ewkb.ErrMalformed},
	{nested(ewkb.MaxDepth + 1), "the limit is 32 levels", ewkb.ErrTooDeep},
}

func TestBadInputIsRefused(t *testing.T) {
	t.Parallel()
	var walker ewkb.Walker
	for _, c := range badInputs {
		got, err := walker.Rewrite([]byte("prefix"), unhex(t, c.hex), 1, keep)
		if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.message) || string(got) != "prefix" {
			t.Errorf("%.60s: got %q, %v; want %q", c.hex, got, err, c.message)
		}
	}
	if _, err := walker.Rewrite(nil, unhex(t, nested(ewkb.MaxDepth)), 1, keep); err != nil {
		t.Errorf("at the limit of depth: %v", err)
	}
	if _, err := walker.Rewrite(nil, make([]byte, ewkb.MaxBytes+1), 1, keep); !errors.Is(err, ewkb.ErrTooLarge) {
		t.Errorf("past the limit of size: %v", err)
	}
}

func TestPartsLoseTheirOwnSRIDAndByteOrder(t *testing.T) {
	t.Parallel()
	src := unhex(t, "01 04000000 02000000 00 20000001 00000007 3ff0000000000000 4000000000000000 01 01000000"+two+one)
	want := unhex(t, "01 04000020 09000000 02000000 01 01000000"+one+two+"01 01000000"+two+one)
	if got, err := new(ewkb.Walker).Rewrite(nil, src, 9, keep); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v; want %x", got, err, want)
	}
}

func TestCallbackErrorEndsTheWalk(t *testing.T) {
	t.Parallel()
	// Half a NaN is a bad point, not an empty one, so the callback must see it.
	src := marshal(t, geom.NewMultiPointFlat(geom.XY, []float64{math.NaN(), 2, 3, 4}), 0, binary.LittleEndian)
	refusal, calls := errors.New("refused"), 0
	got, err := new(ewkb.Walker).Rewrite(nil, src, 0, func([]float64, bool) error { calls++; return refusal })
	if !errors.Is(err, refusal) || calls != 1 || got != nil {
		t.Errorf("got %x, %v after %d calls", got, err, calls)
	}
}

func ring(tb testing.TB, vertices int) []byte {
	tb.Helper()
	return marshal(tb, geom.NewPolygonFlat(geom.XY, make([]float64, 2*vertices), []int{2 * vertices}), 31256, binary.LittleEndian)
}

func TestRewriteDoesNotAllocate(t *testing.T) {
	var walker ewkb.Walker
	var dst []byte
	src := ring(t, 5000)
	if n := testing.AllocsPerRun(10, func() {
		ordinates := 0
		dst, _ = walker.Rewrite(dst[:0], src, 25833, func(flat []float64, _ bool) error { ordinates += len(flat); return nil })
	}); n != 0 {
		t.Errorf("%v allocations for each geometry", n)
	}
}

func TestPointsAgreeWithGoGeom(t *testing.T) {
	t.Parallel()
	for layout, p := range map[geom.Layout]ewkb.Point{
		geom.XY:   {X: 1, Y: 2},
		geom.XYZ:  {SRID: 4978, X: 1, Y: 2, Z: 3, HasZ: true},
		geom.XYM:  {SRID: 31256, X: 1, Y: 2, M: 3, HasM: true},
		geom.XYZM: {SRID: 25833, X: 1, Y: 2, Z: 3, M: 4, HasZ: true, HasM: true},
	} {
		g := geom.NewPointFlat(layout, []float64{1, 2, 3, 4}[:layout.Stride()])
		if got, want := ewkb.AppendPoint(nil, p), marshal(t, g, p.SRID, binary.LittleEndian); !bytes.Equal(got, want) {
			t.Errorf("%v: wrote %x, want %x", layout, got, want)
		}
		if got, err := ewkb.ReadPoint(marshal(t, g, p.SRID, binary.BigEndian)); err != nil || got != p || got.Empty() {
			t.Errorf("%v: read %+v, %v", layout, got, err)
		}
	}
	if p, err := ewkb.ReadPoint(marshal(t, geom.NewPointEmpty(geom.XY), 0, binary.LittleEndian)); err != nil || !p.Empty() {
		t.Errorf("empty point: read %+v, %v", p, err)
	}
	if _, err := ewkb.ReadPoint(ring(t, 4)); !errors.Is(err, ewkb.ErrNotPoint) {
		t.Errorf("polygon: %v", err)
	}
}

func FuzzRewrite(f *testing.F) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 20 {
		if seed := marshal(f, randomGeometry(rng, geom.XYZ, 1), 31256, binary.BigEndian); len(seed) < 1000 {
			f.Add(seed)
		}
	}
	for _, c := range badInputs {
		f.Add(unhex(f, c.hex))
	}
	f.Add(unhex(f, "01 0c000000 01000000 01 0a000000 01000000 01 09000000 01000000 01 08000000 03000000"+one+one+two+two+one+one))
	f.Add(unhex(f, "01 10000000 01000000 01 11000000 01000000 01000000"+one+two))
	var walker ewkb.Walker
	f.Fuzz(func(t *testing.T, src []byte) {
		_, _ = ewkb.ReadPoint(src)
		h, _ := ewkb.Inspect(src)
		var first, second []uint64
		collect := func(bits *[]uint64) func([]float64, bool) error {
			return func(flat []float64, _ bool) error {
				if len(flat) == 0 || len(flat)%h.Stride() != 0 {
					t.Fatalf("a piece of %d ordinates at stride %d", len(flat), h.Stride())
				}
				for _, v := range flat {
					*bits = append(*bits, math.Float64bits(v))
				}
				return nil
			}
		}
		once, err := walker.Rewrite(nil, src, 25833, collect(&first))
		if err != nil {
			if !errors.Is(err, ewkb.ErrMalformed) && !errors.Is(err, ewkb.ErrTooDeep) {
				t.Fatalf("unclassified error: %v", err)
			}
			return
		}
		if len(once) > len(src)+4 {
			t.Fatalf("%d bytes grew to %d", len(src), len(once))
		}
		twice, err := walker.Rewrite(nil, once, 25833, collect(&second))
		if err != nil || !bytes.Equal(once, twice) || !slices.Equal(first, second) {
			t.Fatalf("the output %x does not read back as it was written: %v", once, err)
		}
	})
}

func BenchmarkRewrite(b *testing.B) {
	for name, vertices := range map[string]int{"parcel": 12, "boundary": 100000} {
		b.Run(name, func(b *testing.B) {
			var walker ewkb.Walker
			var dst []byte
			src := ring(b, vertices)
			for b.Loop() {
				dst, _ = walker.Rewrite(dst[:0], src, 25833, keep)
			}
			b.ReportMetric(float64(b.N*vertices)/b.Elapsed().Seconds(), "vertices/s")
		})
	}
}
