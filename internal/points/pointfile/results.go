package pointfile

import "slices"

// Results is a list of transformed points in which a failed one keeps its row.
type Results struct {
	Points       []Point
	Extrapolated int
	failures     faults
}

// Add appends a point that has a result.
func (r *Results) Add(p Point, extrapolated bool) {
	p.Status = "ok"
	if extrapolated {
		p.Status = "extrapolated"
		r.Extrapolated++
	}
	r.Points = append(r.Points, p)
}

// Fail appends a point that has none.
func (r *Results) Fail(p Point, reason error) { r.Lack(p, "failed", reason) }

// Lack is Fail with another status.
func (r *Results) Lack(p Point, status string, reason error) {
	r.Points = append(r.Points, Point{Name: p.Name, position: p.position, Missing: true, Status: status})
	r.failures.keep(reason)
}

// Failures returns how many points have no result, and the first reasons.
func (r *Results) Failures() (int, error) { return r.failures.count, r.failures.err() }

// Join adds the results of another of a file's [File.Parts], in the order of its rows.
func (r *Results) Join(other *Results) {
	r.Points = append(r.Points, other.Points...)
	slices.SortFunc(r.Points, func(a, b Point) int { return int(a.position - b.position) })
	r.Extrapolated += other.Extrapolated
	r.failures.errs = append(r.failures.errs, other.failures.errs[:min(len(other.failures.errs), maxErrors-len(r.failures.errs))]...)
	r.failures.count += other.failures.count
}
