package repository

import (
	"context"
	"errors"
	"slices"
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

type readRequest struct {
	Keys     []string `json:"keys"`
	AfterKey *string  `json:"after_key"`
	LastKey  *string  `json:"last_key"`
	Recheck  bool     `json:"recheck"`
	Limits
}

// Rows is a batch of a user's table, column by column.
type Rows struct {
	// Geometries are the sources as EWKB, nil for NULL.
	Geometries [][]byte
	// Stored is filled in a verification.
	Stored *Stored
	// More says that the claim has rows which did not fit the limits.
	More bool

	keys, relations, tids, versions, finished, large [][]byte

	// unread are keys to be asked for again, largeRows of them in this batch.
	unread    []string
	largeRows int
	// resumeAfter is the key after which the claim's range goes on, or NULL.
	resumeAfter parameter
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.keys) }

// Key returns the key of row i as text.
func (r *Rows) Key(i int) string { return string(r.keys[i]) }

// Wanted reports whether row i is to be transformed now.
func (r *Rows) Wanted(i int) bool {
	return r.Stored != nil || !isTrue(r.finished[i]) && !isTrue(r.large[i])
}

// Read reads the first of the claimed rows, without locking them.
func (c *Claim) Read(ctx context.Context, limits Limits) (*Rows, error) {
	request, beyond := readRequest{c.work.Keys, c.work.AfterKey, c.work.LastKey, c.work.Recheck, limits}, []string(nil)
	if len(request.Keys) > limits.Rows {
		request.Keys, beyond = request.Keys[:limits.Rows], request.Keys[limits.Rows:]
	}
	if limits.Rows >= 1000 && c.work.Kind == "range" {
		if err := c.warmHeap(ctx); err != nil {
			return nil, err
		}
	}
	action := "read"
	if c.Conversion.Mode == "verify" {
		action = "audit"
	}
	got, err := c.fetch(ctx, ask(action, request))
	if err != nil {
		return nil, err
	}
	r, err := decodeRows(got)
	if err != nil {
		return nil, err
	}
	if r.More && request.Keys == nil && r.Len() > 0 {
		r.resumeAfter = textParameter(r.Key(r.Len() - 1))
	}
	r.unread, r.More = slices.Concat(r.unread, beyond), r.More || len(beyond) > 0
	if action == "audit" {
		r.Stored, err = decodeStored(c.conn.Conn().TypeMap(), got)
	}
	return r, err
}

func decodeRows(got reply) (*Rows, error) {
	r := &Rows{More: isTrue(got["more"])}
	var unread [][]byte
	var failure error
	for name, into := range map[string]*[][]byte{"unread_keys": &unread, "keys": &r.keys, "sources": &r.Geometries,
		"relations": &r.relations, "tids": &r.tids, "versions": &r.versions, "finished": &r.finished, "large": &r.large} {
		list, err := elements(got[name])
		*into, failure = list, errors.Join(failure, err)
	}
	if failure != nil {
		return nil, failure
	}
	for _, key := range unread {
		r.unread = append(r.unread, string(key))
	}
	for i, large := range r.large {
		if isTrue(large) {
			r.unread = append(r.unread, r.Key(i))
			r.largeRows++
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
