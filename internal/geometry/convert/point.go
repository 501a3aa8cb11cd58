package convert

import (
	"bytes"

	"github.com/pgtrans/pgtrans/repository"
)

// ForPoint returns what Convert gave as the result of one version of a row of pgtrans.point.
func (r Result) ForPoint(id int64, version uint32, err error) repository.PointResult {
	if err != nil {
		return repository.PointResult{ID: id, Version: version, Status: Failed, Message: repository.Explain(err)}
	}
	p := repository.PointResult{ID: id, Version: version, Geometry: bytes.Clone(r.Geometry), Status: r.Status, Residual: r.Residual, Set: r.Set}
	if r.Route != nil && r.Route.Fitted() {
		p.Correction = &[3]float64{r.Correction.East, r.Correction.North, r.Correction.Up}
	}
	return p
}
