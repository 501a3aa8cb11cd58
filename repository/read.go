package repository

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"
)

// Limits bound one read.
type Limits struct {
	Rows  int `json:"row_limit"`
	Bytes int `json:"byte_limit"`
	// Oversize admits a first row that is larger than Bytes.
	Oversize int `json:"oversize_limit"`
	// A geometry larger than Size comes as an empty slice.
	Size int `json:"size_limit"`
}

// Rows is a batch of a user's table, column by column.
type Rows struct {
	// Geometries are the sources as EWKB, nil for NULL.
	Geometries [][]byte
	// Stored is filled in a verification.
	Stored *Stored
	// More says that the claim has rows which did not fit the limits.
	More bool

	keys, relations, tids, versions, marks [][]byte

	left        []string
	unread      int
	resumeAfter *string
	untouched   bool
}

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

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.keys) }

// Key returns the key of row i as text.
func (r *Rows) Key(i int) string { return string(r.keys[i]) }

// Wanted reports whether row i is to be transformed now.
func (r *Rows) Wanted(i int) bool { return r.marks[i] == nil }

// Read reads the first of the claimed rows, without locking them.
func (c *Claim) Read(ctx context.Context, limits Limits) (*Rows, error) {
	request, err := json.Marshal(struct {
		Limits
		AfterKey *string `json:"after_key"`
		LastKey  *string `json:"last_key"`
	}{limits, c.work.AfterKey, c.work.LastKey})
	if err != nil {
		return nil, err
	}
	keys, left := c.work.Keys, []string(nil)
	if len(keys) > limits.Rows {
		keys, left = keys[:limits.Rows], keys[limits.Rows:]
	}
	k := call{action: "read"}
	k.request[batchInfo], k.request[batchKeys] = request, textArray(keys)
	if limits.Rows >= 1000 && c.work.Kind == "range" {
		if err := c.warmHeap(ctx); err != nil {
			return nil, err
		}
	}
	reply, err := c.access(ctx, k)
	if err != nil {
		return nil, err
	}
	var info struct {
		More, Untouched bool
		Left            []string
	}
	if err := json.Unmarshal(reply[batchInfo], &info); err != nil {
		return nil, err
	}
	r := &Rows{left: slices.Concat(info.Left, left), untouched: info.Untouched}
	r.More = info.More || len(r.left) > 0
	for attribute, into := range map[int]*[][]byte{batchKeys: &r.keys, batchRelations: &r.relations, batchTIDs: &r.tids,
		batchVersions: &r.versions, batchGeometries: &r.Geometries, batchStatuses: &r.marks} {
		if *into, err = elements(reply[attribute]); err != nil {
			return nil, err
		}
	}
	if info.More && c.work.Keys == nil && r.Len() > 0 {
		r.resumeAfter = new(r.Key(r.Len() - 1))
	}
	if c.Conversion.Mode == "verify" {
		r.Stored, err = decodeStored(c.conn.Conn().TypeMap(), reply)
		return r, err
	}
	for i, mark := range r.marks {
		if string(mark) == "large" {
			r.left = append(r.left, r.Key(i))
			r.unread++
		}
	}
	return r, nil
}

// warmHeap has the server process allocate and free one large block, once. glibc then
// keeps twice that much between batches instead of returning it to the kernel, which
// spares the server a fifth of its time in page faults (see M_MMAP_THRESHOLD in mallopt(3)).
func (c *Claim) warmHeap(ctx context.Context) error {
	marks := c.conn.Conn().PgConn().CustomData()
	if marks["warm"] != nil {
		return nil
	}
	marks["warm"] = true
	_, err := c.conn.Exec(ctx, `SELECT pg_catalog.octet_length(pg_catalog.repeat(pg_catalog.repeat('x', 4096), 5120))`)
	return err
}

func decodeStored(types *pgtype.Map, reply [][]byte) (s *Stored, err error) {
	const binary = pgtype.BinaryFormatCode
	s = &Stored{}
	s.Geometries, err = elements(reply[batchStored])
	return s, errors.Join(err,
		types.Scan(pgtype.TextArrayOID, binary, reply[batchStatuses], &s.Statuses),
		types.Scan(pgtype.Float8ArrayOID, binary, reply[batchResiduals], &s.Residuals),
		types.Scan(pgtype.Int4ArrayOID, binary, reply[batchSets], &s.Sets),
		types.Scan(pgtype.Float8ArrayOID, binary, reply[batchSourceAreas], &s.SourceAreas),
		types.Scan(pgtype.Float8ArrayOID, binary, reply[batchResultAreas], &s.ResultAreas),
		types.Scan(pgtype.BoolArrayOID, binary, reply[batchInvalid], &s.Invalid))
}
