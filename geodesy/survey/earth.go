package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

// earthRadius serves the terms that are below a millimetre in a kilometre, and refraction.
const earthRadius = 6381e3

// A site is a point in space.
type site struct {
	position space.Vec
	// horizon has east, north and up as rows.
	horizon space.Mat
	// tangents has as rows how the position changes with each coordinate.
	tangents space.Mat
	// geoid is what the undulation here exceeds that of the network by. Sights
	// follow the geoid and do not feel it; vectors do.
	geoid float64
}

// earth places the points of a projected system in space. It stays empty in a local one.
type earth struct {
	frame, geoid space.Frame
	sites        []site
	// centre is a given point, whose site stands for all while starting values are sought.
	centre site
	// height is that of points that have none.
	height, undulation float64
}

func (a *adjustment) curved() bool { return a.earth.sites != nil }

// knownHeight reports whether a point's height is given or estimated.
func (p *point) knownHeight() bool { return p.height || p.Height != Unknown }

func (a *adjustment) newEarth() (err error) {
	var heights, sum float64
	var given []space.Vec
	inPlan := false
	for _, p := range a.points {
		if p.Height != Unknown && p.equations > 0 {
			heights, sum = heights+1, sum+p.at[2]
		}
		if inPlan = inPlan || p.plan; p.plan && p.Plan != Unknown {
			given = append(given, p.at)
		}
	}
	g := &a.earth
	g.height, g.undulation, g.centre = *cmp.Or(a.Height, new(sum/max(heights, 1))), a.Undulation, flatSite(space.Vec{})
	switch {
	case a.System == nil || a.System.Kind() == geodesy.Local:
		return nil
	case a.System.Kind() != geodesy.Projected || a.System.Unit() != 1:
		return fmt.Errorf("a survey must be in a local system or a projected one in metres, and %s is neither", a.System)
	case !inPlan:
		return nil
	case given == nil:
		return errors.New("no measured point has coordinates, so the survey has no place in " + a.System.String())
	case heights == 0 && a.Height == nil:
		a.warnings = append(a.warnings, "no height is given, so distances are reduced as if measured at sea level; each 100 m above it make 16 mm in a kilometre")
	}
	if g.frame, err = space.NewFrame(a.System, nil); err != nil {
		return err
	}
	if g.geoid, err = space.NewFrame(a.System, a.Geoid); err != nil {
		return err
	}
	for _, p := range a.points {
		if p.plan && p.Plan != Unknown {
			if err := a.System.Check(geodesy.Point{X: p.at[0], Y: p.at[1]}); err != nil {
				return fmt.Errorf("point %q: %w", p.Name, err)
			}
		}
	}
	g.sites = make([]site, len(a.points))
	centre := space.Vec{given[0][0], given[0][1], g.height}
	if g.centre, err = a.siteAt(centre); err != nil {
		return err
	}
	g.undulation += g.centre.geoid
	return nil
}

func flatSite(at space.Vec) site {
	return site{position: at, horizon: space.Identity(), tangents: space.Identity()}
}

func (a *adjustment) siteAt(at space.Vec) (s site, err error) {
	g := &a.earth
	lifted := at.Add(space.Vec{2: g.undulation})
	if s.position, err = g.frame.Cartesian(lifted.Point()); err != nil {
		return s, err
	}
	s.horizon = g.frame.Horizon(s.position)
	s.tangents[2] = s.horizon[2]
	for axis, step := range []space.Vec{{1, 0}, {0, 1}} {
		next, err := g.frame.Cartesian(lifted.Add(step).Point())
		if err != nil {
			return s, err
		}
		s.tangents[axis] = next.Sub(s.position)
	}
	if a.Geoid != nil {
		actual, err := g.geoid.Cartesian(at.Add(space.Vec{2: a.Undulation}).Point())
		if err != nil {
			return s, err
		}
		s.geoid = actual.Sub(s.position).Dot(s.horizon[2])
	}
	return s, nil
}

// locate brings the sites up to date.
func (a *adjustment) locate() (err error) {
	for i := range a.earth.sites {
		p := &a.points[i]
		if !p.plan {
			continue
		}
		at := p.at
		if !p.knownHeight() {
			at[2] = a.earth.height
		}
		if a.earth.sites[i], err = a.siteAt(at); err != nil {
			return fmt.Errorf("point %q: %w", p.Name, err)
		}
	}
	return nil
}

func (a *adjustment) site(i int) site {
	if a.curved() {
		return a.earth.sites[i]
	}
	return flatSite(a.points[i].at)
}

// toGround takes a short difference of coordinates to metres east, north and up.
func (s site) toGround() space.Mat { return s.horizon.Mul(s.tangents.Transpose()) }

// toGrid is the inverse of toGround.
func (s site) toGrid() space.Mat {
	m := s.toGround()
	determinant := m[0][0]*m[1][1] - m[0][1]*m[1][0]
	return space.Mat{{m[1][1] / determinant, -m[0][1] / determinant}, {-m[1][0] / determinant, m[0][0] / determinant}, {2: 1}}
}

// bearing returns that of a vector, clockwise from north, and its gradient.
func bearing(v space.Vec) (float64, space.Vec) {
	return math.Atan2(v[0], v[1]), space.Vec{v[1], -v[0]}.Scale(1 / (v[0]*v[0] + v[1]*v[1]))
}
