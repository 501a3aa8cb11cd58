package pointfile

// Results is a list of transformed points in which a failed one keeps its row.
type Results struct {
	Records      []Record
	Extrapolated int
	failures     faults
}

// Add appends a point that has a result.
func (r *Results) Add(p Point, extrapolated bool) {
	status := "ok"
	if extrapolated {
		status = "extrapolated"
		r.Extrapolated++
	}
	r.Records = append(r.Records, Record{Point: p, Status: status})
}

// Fail appends a point that has none.
func (r *Results) Fail(name string, reason error) { r.Lack(name, "failed", reason) }

// Lack is Fail with another status.
func (r *Results) Lack(name, status string, reason error) {
	r.Records = append(r.Records, Record{Point: Point{Name: name}, Missing: true, Status: status})
	r.failures.keep(reason)
}

// Failures returns how many points have no result, and the first reasons.
func (r *Results) Failures() (int, error) { return r.failures.count, r.failures.err() }
