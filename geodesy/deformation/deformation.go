// Package deformation compares two epochs of a network and tests each point
// for movement.
//
// As in example 15 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II"
// (1999), the first epoch is fitted onto the second by least squares and by
// balanced L1. That source does not define its test of the L1 residuals. Here
// balanced L1 only proposes which points are stable. Least squares on those
// gives every point a displacement d with a covariance matrix Q, and
//
//	T = dᵀQ⁻¹d
//
// follows χ² with one degree for each axis if the point has not moved. Points
// leave and join the stable ones, one at a time, until the tests agree.
package deformation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// MaxPoints is the most points that the two epochs may share.
const MaxPoints = fit.MaxRobustControlPoints

// Defaults of Options.
const (
	DefaultSigma = 0.01
	DefaultLevel = 0.001
)

// Options describes a comparison. Zero selects the default.
type Options struct {
	// Model removes the difference of datum: translation2, rigid3, similarity4,
	// translation3, helmert7 or height_offset. The default is helmert7 if all
	// points have Z, otherwise similarity4.
	Model fit.Model `json:"model"`
	// Sigma is the standard deviation, in metres, of the difference of one
	// coordinate between the epochs. Points with a sigma of their own keep it.
	Sigma float64 `json:"sigma"`
	// SigmaUp replaces Sigma for heights in the test. A point's own sigma grows
	// by the same ratio.
	SigmaUp float64 `json:"sigma_up"`
	// Level is the chance that a point at rest is declared moved.
	Level float64 `json:"level"`
	// Reference, if set, names the only points that may count as stable.
	Reference []string `json:"reference_points"`
}

// Displacement is the movement of a point from the first epoch to the second.
type Displacement struct {
	Name string `json:"name"`
	// Position is for drawing: metres east and north of the network's centre.
	Position distribute.Position `json:"position"`
	// L2 and BalancedL1 are the residuals of the two fits.
	L2         fit.Offset `json:"l2"`
	BalancedL1 fit.Offset `json:"balanced_l1"`
	// Tested is the displacement against the stable points, with its Sigma.
	Tested fit.Offset `json:"tested"`
	Sigma  fit.Offset `json:"sigma"`
	// Test is T, and Limit its quantile. Both are 0 for a point that the
	// datum rests on so fully that it cannot be tested.
	Test  float64 `json:"test"`
	Limit float64 `json:"limit"`
	// Significant says that Test is above Limit.
	Significant bool `json:"significant"`
	// Stable says that the point is one of those that define the datum.
	Stable bool `json:"stable"`
}

// Result is a comparison of two epochs.
type Result struct {
	// Options has the defaults filled in.
	Options Options        `json:"options"`
	Points  []Displacement `json:"points"`
	// L2 and BalancedL1 are the two fits. Their Controls are in the order of Points.
	L2         *fit.Result `json:"l2"`
	BalancedL1 *fit.Result `json:"balanced_l1"`
	// Summary is that of the fit to the stable points.
	Summary  lsq.Summary `json:"summary"`
	Warnings []string    `json:"warnings"`
}

// Compare tests the points that have the same name in both epochs.
func Compare(ctx context.Context, first, second fit.PointSet, options Options) (*Result, error) {
	r := &Result{Options: options}
	if err := r.Options.complete(first, second); err != nil {
		return nil, err
	}
	others, err := r.match(first, second)
	if err != nil {
		return nil, err
	}
	o := fit.Options{Model: r.Options.Model, Estimator: fit.BalancedL1, Distribution: distribute.None, Sigma: r.Options.Sigma, Check: others, SkipLeaveOneOut: true}
	if r.BalancedL1, err = fit.Fit(ctx, first, second, o); err != nil {
		return nil, err
	}
	o.Estimator = fit.L2
	if r.L2, err = fit.Fit(ctx, first, second, o); err != nil {
		return nil, err
	}
	if r.L2.Statistics.Summary.Freedom == 0 {
		return nil, fmt.Errorf("%s fits %d points exactly, so no movement can show; a comparison needs more", o.Model, r.L2.Statistics.ControlPoints)
	}
	for i, c := range r.L2.Controls {
		r.Points = append(r.Points, Displacement{Name: c.Name, Position: c.Position, L2: c.Residual, BalancedL1: r.BalancedL1.Controls[i].Residual})
	}
	t, err := newTester(r, second.System)
	if err != nil {
		return nil, err
	}
	if err := t.settle(ctx); err != nil {
		return nil, err
	}
	r.warn()
	return r, nil
}

func (o *Options) complete(first, second fit.PointSet) error {
	if o.Model == "" {
		o.Model = fit.Helmert7
		if slices.ContainsFunc(slices.Concat(first.Points, second.Points), func(p fit.Point) bool { return !p.HasZ }) {
			o.Model = fit.Similarity4
		}
	}
	o.Sigma, o.Level = cmp.Or(o.Sigma, DefaultSigma), cmp.Or(o.Level, DefaultLevel)
	o.SigmaUp = cmp.Or(o.SigmaUp, o.Sigma)
	switch _, known := forms()[o.Model]; {
	case !known:
		return fmt.Errorf("epochs are compared by translation2, rigid3, similarity4, translation3, helmert7 or height_offset, not %q", o.Model)
	case !space.UsableSigma(o.Sigma) || !space.UsableSigma(o.SigmaUp):
		return errors.New(space.SigmaRange)
	case !(o.Level >= 1e-9 && o.Level <= 0.2):
		return fmt.Errorf("the level is the chance of a false alarm, from 0.000000001 to 0.2, not %v", o.Level)
	}
	return nil
}

// match returns the common points that are not reference points.
func (r *Result) match(first, second fit.PointSet) (others []string, err error) {
	epochs := map[string]int{}
	for epoch, set := range []fit.PointSet{first, second} {
		for _, p := range set.Points {
			epochs[p.Name] |= 1 << epoch
		}
	}
	const both = 3
	reference := map[string]bool{}
	for _, name := range r.Options.Reference {
		if reference[name] = true; epochs[name] != both {
			return nil, fmt.Errorf("reference point %q is not in both epochs", name)
		}
	}
	var single []string
	for name, in := range epochs {
		if in != both {
			single = append(single, name)
		} else if len(reference) > 0 && !reference[name] {
			others = append(others, name)
		}
	}
	if common := len(epochs) - len(single); common > MaxPoints {
		return nil, fmt.Errorf("the epochs share %d points, and the limit is %d", common, MaxPoints)
	}
	if slices.Sort(single); single != nil {
		r.Warnings = append(r.Warnings, "these points are in only one epoch: "+names.List(single))
	}
	slices.Sort(others)
	return others, nil
}

func (r *Result) warn() {
	var moved, doubtful []string
	stable := 0
	for _, p := range r.Points {
		if p.Stable {
			stable++
		}
		if p.Significant {
			moved = append(moved, p.Name)
		}
		if p.Significant && p.Stable {
			doubtful = append(doubtful, p.Name)
		}
	}
	if moved != nil {
		r.Warnings = append(r.Warnings, "these points have moved significantly: "+names.List(moved))
	}
	if doubtful != nil || 2*stable <= r.L2.Statistics.ControlPoints {
		r.Warnings = append(r.Warnings, "too few points are stable to tell which have moved: check the sigma, or name the reference points")
	}
	r.Warnings = append(r.Warnings, r.Summary.Warnings()...)
}
