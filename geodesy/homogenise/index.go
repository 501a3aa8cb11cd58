package homogenise

// A static tree of boxes over the vertices in Morton's order. It is asked with a
// test of its boxes, so that a long diagonal edge meets only those along it.

import (
	"math"
	"slices"
)

const fan = 8

type box struct{ low, high complex128 }

func (b box) with(o box) box {
	return box{
		complex(min(real(b.low), real(o.low)), min(imag(b.low), imag(o.low))),
		complex(max(real(b.high), real(o.high)), max(imag(b.high), imag(o.high))),
	}
}

func (b box) grown(by float64) box { return box{b.low - complex(by, by), b.high + complex(by, by)} }

func (b box) meets(o box) bool {
	return real(b.low) <= real(o.high) && real(o.low) <= real(b.high) && imag(b.low) <= imag(o.high) && imag(o.low) <= imag(b.high)
}

func boxOf(z complex128) box { return box{z, z} }

type index struct {
	order []int32
	// levels[0] has a box for each fan vertices, and the last level a single one.
	levels [][]box
}

func newIndex(vertices []complex128) *index {
	if len(vertices) == 0 {
		return &index{}
	}
	all := boxOf(vertices[0])
	for _, z := range vertices {
		all = all.with(boxOf(z))
	}
	const bits = 21 // for each axis, and for the vertex's number
	cells := (1<<bits - 1) / math.Max(length(all.high-all.low), 1)
	keys := make([]uint64, len(vertices))
	for i, z := range vertices {
		x, y := uint64(real(z-all.low)*cells), uint64(imag(z-all.low)*cells)
		for bit := range bits {
			keys[i] |= (x>>bit&1 | y>>bit&1<<1) << (2*bit + bits)
		}
		keys[i] |= uint64(i)
	}
	slices.Sort(keys)
	t := &index{order: make([]int32, len(keys))}
	for i, key := range keys {
		t.order[i] = int32(key & (1<<bits - 1))
	}
	for count, at := len(keys), func(i int) box { return boxOf(vertices[t.order[i]]) }; ; {
		level := make([]box, (count+fan-1)/fan)
		for i := range count {
			if i%fan == 0 {
				level[i/fan] = at(i)
			}
			level[i/fan] = level[i/fan].with(at(i))
		}
		if t.levels = append(t.levels, level); len(level) == 1 {
			return t
		}
		count, at = len(level), func(i int) box { return level[i] }
	}
}

// search visits at least the vertices in bounds whose boxes pass the test.
func (t *index) search(bounds box, test func(box) bool, visit func(vertex int32)) {
	var descend func(level, first int)
	descend = func(level, first int) {
		if level < 0 {
			for _, v := range t.order[first:min(first+fan, len(t.order))] {
				visit(v)
			}
			return
		}
		boxes := t.levels[level]
		for i := first; i < min(first+fan, len(boxes)); i++ {
			if boxes[i].meets(bounds) && test(boxes[i]) {
				descend(level-1, i*fan)
			}
		}
	}
	descend(len(t.levels)-1, 0)
}
