package repository

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"slices"
	"time"
)

// Successor is what the conversion of a move's table has besides an order.
type Successor struct {
	// Routes has the recipe for each source SRID. That of 0 is for rows without one.
	Routes map[int]json.RawMessage `json:"routes"`
	// SourceSRIDs has the usual old SRID of each column that moves.
	SourceSRIDs []int `json:"source_srids"`
	// Angles are the columns that turn with the map. In a row they follow the geometries, as text.
	Angles []Angle `json:"angles"`
	// Backward says that edits are carried back to the old table.
	Backward bool `json:"backward"`
}

// Angle is a column that pgtrans.angle_column has declared.
type Angle struct {
	Column string `json:"column"`
	// Geometry is the index of the column that it belongs to.
	Geometry  int    `json:"geometry"`
	Unit      string `json:"unit"` // "radian", "degree" or "gon"
	Clockwise bool   `json:"clockwise"`
	// Bits is 32 or 64 for a float, else 0. Decimals is nil unless the type fixes them.
	Bits     int  `json:"bits"`
	Decimals *int `json:"decimals"`
}

// Split returns the geometries and angles of a row as it was read, unless it has just one. On the way back, those that the old table has for it follow.
func (s *Successor) Split(source []byte) ([][]byte, error) {
	want := len(s.SourceSRIDs) + len(s.Angles)
	if s.Backward {
		want *= 2
	}
	if len(source) == 0 { // too large to be read
		return nil, nil
	}
	parts, err := elements(source)
	if err == nil && len(parts) != want {
		err = errArray
	}
	return parts, err
}

// Join returns a row's results as they are written: several follow a table of their starts and lengths.
func (s *Successor) Join(results [][]byte) []byte {
	if len(results) == 1 {
		return results[0]
	}
	table, start := []byte{}, 8*len(results)+1
	for _, result := range results {
		table = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(table, uint32(start)), uint32(len(result)))
		start += len(result)
	}
	return append(table, slices.Concat(results...)...)
}

type stepRequest struct {
	StepID *int32 `json:"step_id"`
}

type turnRequest struct {
	JobID int64  `json:"job_id"`
	Part  string `json:"part"`
}

// IsStep reports whether the claim is for Step.
func (c *Claim) IsStep() bool { return c.work.Kind == "step" }

// IsTurn reports whether the claim is for Turn.
func (c *Claim) IsTurn() bool { return c.work.Kind == "turn" }

func (c *Claim) liftTimeout(ctx context.Context) error {
	_, err := c.conn.Exec(ctx, `SET LOCAL statement_timeout = 0`)
	return err
}

func (c *Claim) finishStep(ctx context.Context, k call) (Progress, error) {
	return c.commit(ctx, k, `pgtrans._finish_step(${chunk}, ${job}, reply)`, parameters{"chunk": textParameter(c.work.Chunk), "job": textParameter(c.Job.ID)})
}

// Step runs a stored statement of a move, such as the build of an index, with no time limit, and commits.
func (c *Claim) Step(ctx context.Context) (Progress, error) {
	if err := c.liftTimeout(ctx); err != nil {
		return Progress{}, err
	}
	return c.finishStep(ctx, tell("step", stepRequest{c.work.Step}))
}

// Turn makes a cut-over or roll-back, and commits. It calls work for each batch of the move's last edits, under a
// claim whose Commit leaves the transaction open.
func (c *Claim) Turn(ctx context.Context, work func(edits *Claim) error) (Progress, error) {
	if err := c.liftTimeout(ctx); err != nil {
		return Progress{}, err
	}
	for _, part := range []string{"close", "lock"} {
		if _, err := c.fetch(ctx, tell("turn", turnRequest{c.Job.ID, part})); err != nil {
			return Progress{}, err
		}
		if err := c.drain(ctx, work); err != nil {
			return Progress{}, err
		}
	}
	return c.finishStep(ctx, tell("turn", turnRequest{c.Job.ID, "swap"}))
}

// drainTime bounds how long editors wait for the last edits. If more are left, the swap fails, and the turn begins again.
const drainTime = time.Second

// drain works off the edits that are queued now, and not those that come meanwhile.
func (c *Claim) drain(ctx context.Context, work func(edits *Claim) error) error {
	var until string
	if err := c.conn.QueryRow(ctx, `SELECT pg_catalog.to_jsonb(pg_catalog.clock_timestamp()) ->> 0`).Scan(&until); err != nil {
		return err
	}
	for deadline := time.Now().Add(drainTime); time.Now().Before(deadline); {
		edits := &Claim{conn: c.conn, within: true}
		if err := c.conn.QueryRow(ctx, `SELECT pgtrans._claim_queued_edits($1, false, '{}', $2, $3::pg_catalog.text::pg_catalog.timestamptz)`,
			editsPerClaim, c.Job.Move, until).Scan(&edits.work); err != nil {
			return err
		}
		if edits.Conversion = edits.work.Conversion; edits.Conversion == nil {
			return nil
		}
		if err := work(edits); err != nil {
			return err
		}
	}
	return nil
}
