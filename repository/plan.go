package repository

import "context"

type planRequest struct {
	AfterKey *string `json:"after_key"`
}

type sweepRequest struct {
	FirstPage *string `json:"first_page"`
	EndPage   *string `json:"end_page"`
}

// NeedsPlan reports whether the claim is for Plan rather than for Read.
func (c *Claim) NeedsPlan() bool { return c.work.Kind == "start" || c.work.Kind == "sweep" }

// Plan finds work for the claimed job, and commits. At the job's start it cuts the
// next part of the table into key ranges; at its end it sweeps for rows that were missed.
func (c *Claim) Plan(ctx context.Context) (Progress, error) {
	chunk := parameters{"chunk": textParameter(c.work.Chunk)}
	if c.work.Kind == "sweep" {
		// The bounds of such a chunk are pages.
		return c.commit(ctx, ask("sweep", sweepRequest{c.work.AfterKey, c.work.LastKey}), `pgtrans._finish_sweep(${chunk}, (reply).sweep_reply)`, chunk)
	}
	return c.commit(ctx, ask("plan", planRequest{c.work.AfterKey}), `pgtrans._finish_plan(${chunk}, (reply).plan_reply)`, chunk)
}
