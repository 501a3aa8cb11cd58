package repository

import (
	"context"
	"time"
)

// IsSurvey reports whether the claim is for Survey rather than for Read.
//
// Deprecated: Use [Claim.NeedsPlan].
func (c *Claim) IsSurvey() bool { return c.NeedsPlan() }

// Survey finds work for the claimed job, and commits.
//
// Deprecated: Use [Claim.Plan].
func (c *Claim) Survey(ctx context.Context) (Progress, error) { return c.Plan(ctx) }

// Write stores results and commits. Its last argument has no effect.
//
// Deprecated: Use [Claim.Commit].
func (c *Claim) Write(ctx context.Context, r *Results, _ bool) (Progress, error) {
	return c.Commit(ctx, r)
}

// NeedsUnpacking reports false.
//
// Deprecated: No write has to be sent again in another form.
func NeedsUnpacking(error) bool { return false }

// ClaimEdits claims queued edits of one watch that is not in busy.
//
// Deprecated: Use [DB.FindEdits].
func (db *DB) ClaimEdits(ctx context.Context, recent bool, busy []int32, timeout time.Duration) (c *Claim, wait time.Duration, err error) {
	return db.FindEdits(ctx, EditSearch{Recent: recent, Busy: busy}, timeout)
}
