package repository

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgtype"
)

// Stored is what a table holds as the results of a batch.
type Stored struct {
	Geometries               [][]byte
	Statuses                 []pgtype.Text
	Residuals                []pgtype.Float8
	Sets                     []pgtype.Int4
	SourceAreas, ResultAreas []pgtype.Float8
	// Invalid marks results that are invalid although their source is valid.
	Invalid []bool
}

func decodeStored(types *pgtype.Map, got reply) (s *Stored, err error) {
	const binary = pgtype.BinaryFormatCode
	s = &Stored{}
	s.Geometries, err = elements(got["results"])
	return s, errors.Join(err,
		types.Scan(pgtype.TextArrayOID, binary, got["statuses"], &s.Statuses),
		types.Scan(pgtype.Float8ArrayOID, binary, got["residuals"], &s.Residuals),
		types.Scan(pgtype.Int4ArrayOID, binary, got["sets"], &s.Sets),
		types.Scan(pgtype.Float8ArrayOID, binary, got["source_areas"], &s.SourceAreas),
		types.Scan(pgtype.Float8ArrayOID, binary, got["result_areas"], &s.ResultAreas),
		types.Scan(pgtype.BoolArrayOID, binary, got["invalid"], &s.Invalid))
}

// AreaChange is a row's area before and after, and the three parts of the difference, in square metres.
type AreaChange struct {
	Before     float64 `json:"area_before"`
	After      float64 `json:"area_after"`
	Projection float64 `json:"projection"`
	Model      float64 `json:"model"`
	Distortion float64 `json:"distortion"`
}

// Finding is what a verification says of one row: an objection, unless Problem is empty, and a change of its area in whole square metres.
type Finding struct {
	Key     string      `json:"row_key"`
	Problem string      `json:"problem"`
	Message string      `json:"message"`
	Area    *AreaChange `json:"area,omitempty"`
}

// Report stores what a verification found in the batch, records the progress, and commits.
func (c *Claim) Report(ctx context.Context, r *Rows, findings []Finding) (Progress, error) {
	p, err := c.commit(ctx, signal("seal"),
		`pgtrans._finish_audit(${chunk}, ${conversion}, ${row_count}, ${unread_keys}, ${resume_after}, ${findings})`, parameters{
			"chunk": textParameter(c.work.Chunk), "conversion": textParameter(c.Conversion.ID), "row_count": textParameter(r.Len()),
			"unread_keys": textArray(r.unread), "resume_after": r.resumeAfter, "findings": jsonParameter(findings),
		})
	p.Rows = r.Len()
	return p, err
}
