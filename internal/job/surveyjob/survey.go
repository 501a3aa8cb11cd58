package surveyjob

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// fieldBook is a survey as it stands in the database.
type fieldBook struct {
	survey.Network
	adjustment.Survey
	// rows has the id of each observation, and conditions that of each condition.
	rows, conditions []int64
}

// Survey runs a job of pgtrans.adjust_survey.
func Survey(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, err error) {
	b := &fieldBook{}
	if b.Survey, err = decode[adjustment.Survey](job); err != nil {
		return none, err
	}
	for _, read := range []func(context.Context, repository.Store) error{b.readObservations, b.readCovariances, b.readConditions} {
		if err := read(ctx, store); err != nil {
			return none, err
		}
	}
	system, control, err := b.readPoints(ctx, store, job)
	if err != nil {
		return none, err
	}
	if !b.Reduce && system.Kind() != geodesy.Local && slices.ContainsFunc(b.Observations, func(o survey.Observation) bool { return o.Kind == survey.VectorX }) {
		return none, fmt.Errorf("the GNSS vectors of survey %q are geocentric, so they need reduce => true", b.Survey.Survey)
	}
	options := b.Options()
	if options.Geoid, err = fitjob.HeightSet(ctx, store, b.ControlHeights); err != nil {
		return none, err
	}
	r, err := survey.Adjust(ctx, b.Network, options)
	if err != nil {
		return none, err
	}
	a := b.Record(job, system, b.Network, control, r)
	for k, v := range r.Residuals {
		if v.Condition >= 0 {
			a.Residuals[k].ConditionID = &b.conditions[v.Condition]
		} else if v.Observation >= 0 && v.Observation < len(b.rows) {
			a.Residuals[k].ObservationID = b.rows[v.Observation]
		}
	}
	return finish(ctx, store, job, a)
}

func (b *fieldBook) unit(kind survey.Kind) float64 {
	if kind.Angular() {
		return b.Radians()
	}
	return 1
}

func (b *fieldBook) readObservations(ctx context.Context, store repository.Store) error {
	stations := map[string]string{}
	return store.EachMeasurement(ctx, b.Survey.Survey, func(m repository.Measurement) error {
		if len(b.Observations) == survey.MaxObservations {
			return fmt.Errorf("survey %q has more than the limit of %d observations", b.Survey.Survey, survey.MaxObservations)
		}
		kind := survey.Kind(m.Quantity)
		o := survey.Observation{
			Kind: kind, Setup: m.Setup, From: cmp.Or(m.Station, m.Setup), Back: m.Backsight, To: m.Point, Value: m.Value * b.unit(kind), Sigma: m.LengthSigma,
			InstrumentHeight: m.InstrumentHeight, TargetHeight: m.TargetHeight,
		}
		if kind.Angular() {
			o.Sigma = m.AngleSigma * b.Radians()
		}
		if m.Group != "" {
			o.Group = m.Group + ": " + kind.Group()
		}
		if kind == survey.Direction {
			if stations[m.Setup] = cmp.Or(stations[m.Setup], o.From); stations[m.Setup] != o.From {
				return fmt.Errorf("setup %q stands on both %q and %q. Name the same station in all its rows", m.Setup, stations[m.Setup], o.From)
			}
		}
		if kind == survey.Zenith && o.Value > math.Pi {
			// The row is read in the second face. Its direction, if it has one, is its first value.
			if k, found := slices.BinarySearch(b.rows, m.ID); found && b.Observations[k].Kind == survey.Direction {
				b.Observations[k].Value = math.Mod(b.Observations[k].Value+math.Pi, 2*math.Pi)
			}
		}
		b.Observations, b.rows = append(b.Observations, o), append(b.rows, m.ID)
		return nil
	})
}

func (b *fieldBook) readCovariances(ctx context.Context, store repository.Store) error {
	covered, elements := map[int64]bool{}, 0
	return store.EachObservationCovariance(ctx, b.Survey.Survey, func(id int64, rows []int64, matrix [][]float64) error {
		if elements += len(matrix) * len(matrix); elements > survey.MaxCovariances {
			return fmt.Errorf("the covariance matrices of survey %q have more than the limit of %d elements", b.Survey.Survey, survey.MaxCovariances)
		}
		var members []int
		for _, row := range rows {
			k, found := slices.BinarySearch(b.rows, row)
			if !found || covered[row] {
				return fmt.Errorf("row %d of pgtrans.observation_covariance names observation %d, which is not in the survey or already has a matrix", id, row)
			}
			for covered[row] = true; k < len(b.rows) && b.rows[k] == row; k++ {
				members = append(members, k)
			}
		}
		if err := b.addMatrix(members, matrix); err != nil {
			return fmt.Errorf("the matrix in row %d of pgtrans.observation_covariance %w", id, err)
		}
		return nil
	})
}

func (b *fieldBook) addMatrix(members []int, matrix [][]float64) error {
	if len(members) != len(matrix) {
		return fmt.Errorf("has %d rows, and its observations have %d values", len(matrix), len(members))
	}
	for i, k := range members {
		o := &b.Observations[k]
		if matrix[i][i] <= 0 {
			return fmt.Errorf("has the variance %v in its row %d", matrix[i][i], i+1)
		}
		o.Sigma = math.Sqrt(matrix[i][i]) * b.unit(o.Kind)
		for j, other := range members[:i] {
			if math.Abs(matrix[i][j]-matrix[j][i]) > 1e-6*math.Sqrt(matrix[i][i]*matrix[j][j]) {
				return fmt.Errorf("is not symmetric in its rows %d and %d", j+1, i+1)
			} else if matrix[i][j] != 0 {
				b.Covariances = append(b.Covariances, survey.Covariance{First: k, Second: other, Value: matrix[i][j] * b.unit(o.Kind) * b.unit(b.Observations[other].Kind)})
			}
		}
	}
	return nil
}

func (b *fieldBook) readConditions(ctx context.Context, store repository.Store) error {
	stored, err := store.Conditions(ctx, b.Survey.Survey, survey.MaxObservations+1)
	for _, c := range stored {
		b.conditions = append(b.conditions, c.ID)
		b.Conditions = append(b.Conditions, survey.Condition{Kind: survey.Kind(c.Kind), Points: c.Points, Value: c.Value, Sigma: c.Sigma})
	}
	return err
}

func (b *fieldBook) readPoints(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (system *geodesy.System, control map[string]bool, err error) {
	stated, err := decode[struct{ SRID int }](job)
	if err != nil {
		return nil, nil, err
	}
	if system, err = setstore.System(ctx, store, stated.SRID); err != nil {
		return nil, nil, err
	}
	names := slices.DeleteFunc([]string{b.ControlPoints, b.Approximate}, func(name string) bool { return name == "" })
	sets, err := fitjob.ReadPoints(ctx, store, names...)
	if err != nil {
		return nil, nil, err
	}
	var given []survey.Control
	for k, set := range sets {
		if !set.System.Equal(system) {
			return nil, nil, fmt.Errorf("point set %q is in %s, and the survey in %s", set.Name, set.System, system)
		}
		for _, p := range set.Points {
			if k == 0 && b.ControlPoints != "" {
				given = append(given, survey.Control{Name: p.Name, Position: position(p), HasPlan: true, HasHeight: p.HasZ, Sigma: p.Sigma})
			} else if !math.IsNaN(p.X) {
				point := survey.Point{Name: p.Name, Position: position(p), Plan: survey.Approximate}
				if p.HasZ {
					point.Height = survey.Approximate
				}
				b.Points = append(b.Points, point)
			}
		}
	}
	control, err = b.Survey.Connect(&b.Network, system, given)
	return system, control, err
}
