package network

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// rounding is the relative error allowed in a covariance matrix that has been
// through a text file.
const rounding = 1e-6

func newAdjustment(network, control Set, options Options) (*adjustment, error) {
	a := &adjustment{Options: options}
	if a.Mode = cmp.Or(a.Mode, Free); a.Mode != Free && a.Mode != Constrained {
		return nil, fmt.Errorf("the mode is free or constrained, not %q", a.Mode)
	}
	if err := lsq.CheckLimit(a.Limit); err != nil {
		return nil, err
	}
	var err error
	if a.network, err = network.read(true); err != nil {
		return nil, fmt.Errorf("network: %w", err)
	}
	if a.control, err = control.read(a.Mode == Free); err != nil {
		return nil, fmt.Errorf("control: %w", err)
	}
	var common []string
	for i, p := range network.Points {
		if j, known := a.control.index[p.Name]; known {
			common = append(common, p.Name)
			a.pairs = append(a.pairs, pair{network: i, control: j})
			a.from, a.to = append(a.from, a.network.at[i]), append(a.to, a.control.at[j])
		}
	}
	if len(common) < 3 {
		return nil, fmt.Errorf("a network needs three control points, and %d names are in both sets", len(common))
	}
	for _, points := range [][]space.Vec{a.from, a.to} {
		if _, extent := space.Axes(points); extent[1] <= 1e-4*extent[0] || extent[1] < 1e-3 {
			return nil, fmt.Errorf("the control points %s lie on one line", names.List(common))
		}
	}
	return a, nil
}

// side is a set in Cartesian coordinates.
type side struct {
	Set
	frame space.Frame
	index map[string]int
	at    []space.Vec
	// axes holds, for each point, the directions in which Covariance is given.
	axes []space.Mat
}

func (s Set) read(needsPrecision bool) (*side, error) {
	if len(s.Points) > MaxPoints {
		return nil, fmt.Errorf("%d points are more than the limit of %d", len(s.Points), MaxPoints)
	}
	if s.Undulation != nil && (!s.hasHeights() || s.Undulation.Kind != geodesy.Undulation) {
		return nil, errors.New("levelled heights need a projected or geographic system, and a height set that leads to ellipsoidal ones")
	}
	frame, err := space.NewFrame(s.System, s.Undulation)
	if err != nil {
		return nil, err
	}
	read := &side{Set: s, frame: frame, index: map[string]int{}}
	for i, p := range s.Points {
		if _, twice := read.index[p.Name]; twice {
			return nil, fmt.Errorf("point %q is given twice", p.Name)
		}
		if !space.Of(p.Position).Usable() {
			return nil, fmt.Errorf("point %q has the unusable coordinates %v", p.Name, space.Of(p.Position))
		}
		at, err := frame.Cartesian(p.Position)
		if err != nil {
			return nil, fmt.Errorf("point %q: %w", p.Name, err)
		}
		axes := frame.Horizon(at)
		if !s.hasHeights() {
			axes = space.Identity()
		}
		read.index[p.Name] = i
		read.at, read.axes = append(read.at, at), append(read.axes, axes)
	}
	switch {
	case !needsPrecision || len(s.Points) == 0:
		return read, nil
	case s.Covariance != nil:
		return read, s.checkCovariance()
	case !space.UsableSigma(s.Sigma):
		return nil, errors.New("there is no covariance matrix, and " + space.SigmaRange)
	default:
		return read, nil
	}
}

func (s Set) hasHeights() bool {
	return s.System != nil && (s.System.Kind() == geodesy.Projected || s.System.Kind() == geodesy.Geographic)
}

func (s Set) checkCovariance() error {
	n, q := 3*len(s.Points), s.Covariance
	var largest float64
	for i, row := range q {
		if len(q) != n || len(row) != n {
			return fmt.Errorf("the covariance matrix is %d by %d, and %d points need %d by %d", len(q), len(row), len(s.Points), n, n)
		}
		if !(row[i] >= 0 && row[i] <= 1e8) {
			return fmt.Errorf("point %q has the variance %v", s.Points[i/3].Name, row[i])
		}
		largest = max(largest, row[i])
	}
	if largest == 0 {
		return errors.New("the covariance matrix has no variances")
	}
	loaded := mat.NewSymDense(n, nil)
	for i, row := range q {
		for j := range i {
			if !(math.Abs(row[j]-q[j][i]) <= rounding*largest) {
				return fmt.Errorf("the covariance matrix is not symmetric between points %q and %q", s.Points[j/3].Name, s.Points[i/3].Name)
			}
			loaded.SetSym(i, j, row[j])
		}
		loaded.SetSym(i, i, row[i]+10*rounding*largest)
	}
	if !new(mat.Cholesky).Factorize(loaded) {
		return errors.New("the covariance matrix is not positive semidefinite: check its order and its digits")
	}
	return nil
}

// block returns the Cartesian covariance between two points.
func (s *side) block(i, j int) space.Mat {
	var m space.Mat
	for r := range m {
		if s.Covariance == nil {
			if i == j {
				m[r][r] = s.Sigma * s.Sigma
			}
			continue
		}
		for c := range m[r] {
			m[r][c] = (s.Covariance[3*i+r][3*j+c] + s.Covariance[3*j+c][3*i+r]) / 2
		}
	}
	return s.axes[i].Transpose().Mul(m).Mul(s.axes[j])
}
