package geodesy

import "math"

// leg is a smooth stretch of a transformer: a conversion between two systems,
// with or without a published shift in the middle.
type leg struct {
	from, to *System
	// set lends its shift if it has one, and its area.
	set *Set
	// backwards says that the set's source is on the side of to.
	backwards bool
	// ellipsoidal says that Z, if there is one, is an ellipsoidal height.
	ellipsoidal bool
	// slides says that the systems differ in their false origins at most.
	// Adding the difference spares the coordinates any other rounding.
	slides bool
	offset [2]float64

	exactOnly bool
	middle    *position // of where the leg will be used, if that is known
	lattice   *lattice
	only      *tile // stands for all tiles if there is no lattice
}

func newLeg(from, to *System, set *Set, backwards, ellipsoidal, exact bool) *leg {
	l := &leg{from: from, to: to, set: set, backwards: backwards, ellipsoidal: ellipsoidal, exactOnly: exact, only: noTile}
	a, b := from.geometry, to.geometry
	a.falseEasting, a.falseNorthing = b.falseEasting, b.falseNorthing
	if a.kind != Projected {
		a.ellipsoid = b.ellipsoid // WGS 84 counts as ETRS89
	}
	l.slides = a == b && !l.shifts()
	l.offset = [2]float64{(to.falseEasting - from.falseEasting) / to.unit, (to.falseNorthing - from.falseNorthing) / to.unit}
	if from.kind == Local {
		l.only = localTile
	}
	return l.around(nil)
}

// around lays the window of tiles around a place, or for nil where the systems suggest.
func (l *leg) around(middle *position) *leg {
	// Tiles decide no bits of a leg that slides; they only spare it the checks.
	if l.middle = middle; !l.exactOnly || l.slides {
		l.lattice = newLattice(l)
	}
	return l
}

func (l *leg) reversed() *leg {
	return newLeg(l.to, l.from, l.set, !l.backwards, l.ellipsoidal, l.exactOnly).around(l.middle)
}

func (l *leg) shifts() bool { return l.set != nil && l.set.shift != nil }

// solid reports whether Z takes part in the computation.
func (l *leg) solid(hasZ bool) bool {
	return l.from.kind == Geocentric || l.to.kind == Geocentric || hasZ && l.ellipsoidal && l.shifts()
}

// fault says where a coordinate was refused. Explaining it costs far more.
type fault int

const (
	noFault fault = iota
	inSource
	inHeight
	inArea
	inTarget
)

// exact transforms one coordinate by the full formulas. Unless solid, it
// leaves Z as it is.
func (l *leg) exact(p Point, solid bool) (Point, fault) {
	pos, ok := l.from.locate(p)
	if !ok || !finite(p.Z) {
		return p, inSource
	}
	if solid && math.Abs(pos.height) > maxHeight {
		return p, inHeight
	}
	if l.set != nil && l.from.kind != Local {
		// The area is tested on the same side in both directions, so that
		// whatever went one way can come back.
		onSource := pos
		if l.shifts() {
			if pos = l.shifted(pos, solid); l.backwards {
				onSource = pos
			}
		}
		if !l.set.area.contains(onSource) {
			return p, inArea
		}
	}
	var q Point
	if l.slides {
		q = Point{p.X + l.offset[0], p.Y + l.offset[1], p.Z}
		ok = l.to.holds(q)
	} else {
		q, ok = l.to.express(pos)
	}
	if !solid {
		q.Z = p.Z
	}
	if !ok {
		return p, inTarget
	}
	return q, noFault
}

// heightTolerance ends the search for the height that lands on the reference
// height. Normals of two datums differ by less than 10⁻³, so that the plan
// position is then right to 0.01 µm.
const (
	heightTolerance = 1e-5
	heightPasses    = 8
)

func (l *leg) shifted(pos position, solid bool) position {
	if solid {
		return l.shiftOnce(pos)
	}
	pos.height = 0
	out := l.shiftOnce(pos)
	if l.set.heightOnSource() == l.backwards && l.set.spatial {
		for pass := 0; pass < heightPasses && math.Abs(out.height) > heightTolerance; pass++ {
			pos.height -= out.height
			out = l.shiftOnce(pos)
		}
	}
	return out
}

func (l *leg) shiftOnce(pos position) position {
	if l.backwards {
		return l.set.shift.inverse(pos, l.to.ellipsoid, l.from.ellipsoid)
	}
	return l.set.shift.forward(pos, l.from.ellipsoid, l.to.ellipsoid)
}

// point is exact with its fault explained.
func (l *leg) point(p Point, solid bool) (Point, error) {
	q, f := l.exact(p, solid)
	switch f {
	case noFault:
		return q, nil
	case inSource:
		return p, l.from.diagnose(p)
	case inHeight:
		return p, &RangeError{System: l.from, Point: p, Cause: ImplausibleHeight}
	case inArea, inTarget:
	}
	// A system that spans the world holds mistaken coordinates too; they show
	// only further on.
	cause := OutOfRange
	if l.from.kind == Projected && looksLikeDegrees(p) {
		cause = DegreesAsMetres
	} else if _, again := l.exact(p.swapped(), solid); again == noFault {
		cause = SwappedAxes
	}
	if f == inArea {
		return p, &AreaError{Set: l.set.name, Area: l.set.area.box, Point: p, Cause: cause}
	}
	return p, &RangeError{System: l.to, Point: p, Result: true, Cause: cause}
}

func (l *leg) run(flat []float64, layout Layout) error {
	stride, solid := layout.Stride(), l.solid(layout.HasZ())
	if layout.HasZ() {
		for i := 2; i < len(flat); i += stride {
			if !finite(flat[i]) {
				return l.from.diagnose(layout.load(flat[i-2:]))
			}
		}
	}
	for len(flat) > 1 {
		t := noTile
		if !solid {
			t = l.tileAt(flat[0], flat[1])
		}
		switch {
		case !t.bounds.contains(flat[0], flat[1]):
			q, err := l.point(layout.load(flat), solid)
			if err != nil {
				return err
			}
			layout.store(flat, q)
			flat = flat[stride:]
		case l.slides:
			flat = flat[slide(flat, stride, t.bounds, l.offset[0], l.offset[1]):]
		default:
			flat = flat[t.eval(flat, stride):]
		}
	}
	return nil
}

// slide moves vertices for as long as they are within bounds, and returns the number of ordinates that it passed.
func slide(flat []float64, stride int, bounds rectangle, east, north float64) (i int) {
	for ; i >= 0 && i < len(flat)-1; i += stride { // the first test spares the bounds checks
		x, y := flat[i], flat[i+1]
		if !(x >= bounds.minX && x < bounds.maxX && y >= bounds.minY && y < bounds.maxY) {
			break
		}
		flat[i], flat[i+1] = x+east, y+north
	}
	return i
}
