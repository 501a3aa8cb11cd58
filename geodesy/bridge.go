package geodesy

import (
	"fmt"
	"math"
	"sync"
)

// bridge runs a set's Step, with the conversions that lead to and from it.
type bridge struct {
	in, out     *leg
	set         *Set
	step, level Distributor
	backwards   bool
	// ellipsoidal says that Z, if there is one, goes through a spatial step.
	ellipsoidal bool
}

func (b *bridge) reversed() *bridge {
	return &bridge{b.out.reversed(), b.in.reversed(), b.set, b.step, b.level, !b.backwards, b.ellipsoidal}
}

func (b *bridge) run(flat []float64, layout Layout, out *Outcome) error {
	if b.set.spatial {
		return b.runSpatial(flat, layout, out)
	}
	if err := b.in.run(flat, layout); err != nil {
		return err
	}
	if err := b.applyAll(flat, layout.Stride(), out); err != nil {
		return fmt.Errorf("parameter set %q: %w", b.set.name, err)
	}
	return b.arrival(b.out.run(flat, layout))
}

// scratch lends a Batcher its vertices. Handing it the caller's would move all slices that a transformer sees to the heap.
var scratch = sync.Pool{New: func() any { return new([768]float64) }}

func (b *bridge) applyAll(flat []float64, stride int, out *Outcome) error {
	if batcher, ok := b.set.step.(Batcher); ok && len(flat) > 2*stride {
		room := scratch.Get().(*[768]float64)
		defer scratch.Put(room)
		for len(flat) > 0 {
			n := copy(room[:], flat) // whole vertices of any layout
			part, err := batcher.ApplyAll(room[:n], stride, b.backwards)
			if err != nil {
				return err
			}
			if flat = flat[copy(flat, room[:n]):]; part != (Outcome{}) {
				*out = Outcome{out.Extrapolated || part.Extrapolated, max(out.MaxCorrection, part.MaxCorrection), part.Last}
			}
		}
		return nil
	}
	if plain, ok := b.step.(plainStep); ok {
		return plain.run(flat, stride, b.backwards)
	}
	for ; len(flat) > 1; flat = flat[stride:] {
		q, correction, err := b.step.Apply(Point{X: flat[0], Y: flat[1]}, b.backwards)
		if err != nil {
			return err
		}
		flat[0], flat[1] = q.X, q.Y
		out.note(correction)
	}
	return nil
}

// plainStep is a Step that distributes nothing.
type plainStep struct{ Step }

func (s plainStep) Apply(p Point, inverse bool) (q Point, _ Correction, err error) {
	if inverse {
		q, err = s.Inverse(p)
	} else {
		q, err = s.Forward(p)
	}
	return q, Correction{}, err
}

// run spares each vertex the bookkeeping of corrections.
func (s plainStep) run(flat []float64, stride int, inverse bool) (err error) {
	for ; len(flat) > 1 && err == nil; flat = flat[stride:] {
		p := Point{X: flat[0], Y: flat[1]}
		if inverse {
			p, err = s.Inverse(p)
		} else {
			p, err = s.Forward(p)
		}
		flat[0], flat[1] = p.X, p.Y
	}
	return err
}

func distributorOf(step Step, exact bool) Distributor {
	if fast, ok := step.(interface{ Exact() Distributor }); ok && exact {
		return fast.Exact()
	}
	if d, ok := step.(Distributor); ok {
		return d
	}
	return plainStep{step}
}

func (b *bridge) apply(step Distributor, p Point) (Point, Correction, error) {
	q, c, err := step.Apply(p, b.backwards)
	if err != nil {
		err = fmt.Errorf("parameter set %q: %w", b.set.name, err)
	}
	return q, c, err
}

// arrival marks an error about a coordinate that the caller never gave. A
// guess at the caller's mistake would mislead there.
func (b *bridge) arrival(err error) error {
	switch e := err.(type) { //nolint:errorlint // a leg does not wrap its errors
	case nil:
		return nil
	case *RangeError:
		if e.Cause != NotFinite {
			e.Cause, e.Suggested = OutOfRange, nil
		}
	case *AreaError:
		e.Cause = OutOfRange
	}
	return fmt.Errorf("after parameter set %q, %w", b.set.name, err)
}

func (b *bridge) runSpatial(flat []float64, layout Layout, out *Outcome) error {
	for ; len(flat) > 0; flat = flat[layout.Stride():] {
		var (
			p          = layout.load(flat)
			correction Correction
			err        error
		)
		if b.ellipsoidal && layout.HasZ() {
			p, correction, err = b.through(b.step, p)
		} else {
			p, correction, err = b.atReferenceHeight(p)
		}
		if err != nil {
			return err
		}
		layout.store(flat, p)
		out.note(correction)
	}
	return nil
}

func (b *bridge) through(step Distributor, p Point) (Point, Correction, error) {
	p, err := b.in.point(p, b.in.solid(true))
	if err != nil {
		return p, Correction{}, err
	}
	p, correction, err := b.apply(step, p)
	if err != nil {
		return p, correction, err
	}
	p, err = b.out.point(p, b.out.solid(true))
	return p, correction, b.arrival(err)
}

// atReferenceHeight moves the plan position as if the point were at the set's
// reference height, and leaves Z alone.
func (b *bridge) atReferenceHeight(p Point) (Point, Correction, error) {
	if !finite(p.Z) {
		return p, Correction{}, b.in.from.diagnose(p)
	}
	trial := Point{p.X, p.Y, b.set.height}
	for range heightPasses {
		q, correction, err := b.through(b.level, trial)
		if err != nil {
			if own := b.in.from.Check(p); own != nil {
				err = own // names the caller's Z instead of the trial's
			}
			return p, correction, err
		}
		miss := q.Z - b.set.height
		if b.set.heightOnSource() != b.backwards || math.Abs(miss) <= heightTolerance {
			q.Z, correction.Up = p.Z, 0
			return q, correction, nil
		}
		trial.Z -= miss
	}
	return p, Correction{}, fmt.Errorf("parameter set %q tilts too much to keep the height of %s; use ellipsoidal heights", b.set.name, p.label())
}
