package ewkb

import (
	"fmt"
	"math"
	"slices"
)

// pieceVertices bounds what a callback gets at once, so that the scratch
// space stays in the processor's cache whatever the geometry's size.
const pieceVertices = 1024

// Walker rewrites geometries. The zero value is ready for use. A Walker keeps
// its scratch space between calls, so it serves one goroutine at a time.
type Walker struct {
	scratch []float64
}

// Rewrite appends to dst the geometry src with the given SRID, or with none
// if srid is 0, and with its coordinates as fn leaves them. dst and src must
// not overlap.
//
// fn gets each point, line and ring in order, long ones in several pieces, as
// whole vertices of [Header.Stride] ordinates. It is never called for an
// empty geometry and must not keep flat. arc is set for a circular string.
//
// An error from fn ends the walk and is returned as it is. After any error
// the returned slice is dst, with nothing appended.
func (w *Walker) Rewrite(dst, src []byte, srid int, fn func(flat []float64, arc bool) error) ([]byte, error) {
	if len(src) > MaxBytes {
		return dst, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(src), MaxBytes)
	}
	if w.scratch == nil {
		w.scratch = make([]float64, 4*pieceVertices)
	}
	p := pass{in: reader{data: src}}
	h, err := p.in.header()
	if err != nil {
		return dst, err
	}
	p.stride = h.Stride()
	p.scratch = w.scratch[:p.stride*pieceVertices]
	p.out = appendHeader(slices.Grow(dst, len(src)+wordSize), h, srid)
	if err := p.body(h, 1, fn); err != nil {
		return dst, err
	}
	if err := p.in.end(); err != nil {
		return dst, err
	}
	return p.out, nil
}

// visitor travels as an argument: as a field of pass it would escape, and
// every caller's closure would be allocated.
type visitor = func(flat []float64, arc bool) error

// pass is the state of one Rewrite.
type pass struct {
	in      reader
	out     []byte
	scratch []float64
	stride  int
}

func (p *pass) body(h Header, depth int, fn visitor) error {
	switch h.Type {
	case TypePoint:
		return p.point(fn)
	case TypeLineString, TypeCircularString:
		return p.run(h.Type == TypeCircularString, fn)
	case TypePolygon, TypeTriangle:
		return p.rings(fn)
	default:
		return p.parts(h, depth, fn)
	}
}

// isEmpty applies PostGIS's rule: a point has no count, so NaN stands for none.
func isEmpty(x, y float64) bool { return math.IsNaN(x) && math.IsNaN(y) }

func (p *pass) point(fn visitor) error {
	flat := p.scratch[:p.stride:p.stride]
	if err := p.in.ordinates(flat); err != nil {
		return err
	}
	if !isEmpty(flat[0], flat[1]) {
		if err := fn(flat, false); err != nil {
			return err
		}
	}
	p.out = appendOrdinates(p.out, flat)
	return nil
}

func (p *pass) count(itemSize int) (int, error) {
	n, err := p.in.count(itemSize)
	p.out = appendWord(p.out, n)
	return n, err
}

func (p *pass) run(arc bool, fn visitor) error {
	vertices, err := p.count(p.stride * ordinateSize)
	if err != nil {
		return err
	}
	for left := vertices * p.stride; left > 0; {
		n := min(left, len(p.scratch))
		flat := p.scratch[:n:n]
		if err := p.in.ordinates(flat); err != nil {
			return err
		}
		if err := fn(flat, arc); err != nil {
			return err
		}
		p.out = appendOrdinates(p.out, flat)
		left -= n
	}
	return nil
}

func (p *pass) rings(fn visitor) error {
	n, err := p.count(wordSize)
	for i := 0; i < n && err == nil; i++ {
		err = p.run(false, fn)
	}
	return err
}

func (p *pass) parts(whole Header, depth int, fn visitor) error {
	n, err := p.count(headerSize + wordSize)
	if err != nil {
		return err
	}
	if n > 0 && depth == MaxDepth {
		return fmt.Errorf("%w: the limit is %d levels", ErrTooDeep, MaxDepth)
	}
	for range n {
		part, err := p.in.header()
		if err != nil {
			return err
		}
		if types[whole.Type].parts&(1<<part.Type) == 0 {
			return p.in.malformed(fmt.Sprintf("a %v cannot hold a %v", whole.Type, part.Type))
		}
		if part.HasZ != whole.HasZ || part.HasM != whole.HasM {
			return p.in.malformed(fmt.Sprintf("a %v differs from its %v in Z or M", part.Type, whole.Type))
		}
		// A part's own SRID would contradict the new one, so it is dropped.
		p.out = appendHeader(p.out, part, 0)
		if err := p.body(part, depth+1, fn); err != nil {
			return err
		}
	}
	return nil
}
