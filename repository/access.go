package repository

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// The attributes of pgtrans._batch, in order.
const (
	batchInfo = iota
	batchKeys
	batchRelations
	batchTIDs
	batchVersions
	batchGeometries
	batchStatuses
	batchResiduals
	batchSets
	batchStored
	batchSourceAreas
	batchResultAreas
	batchInvalid
)

// call is one call of a conversion's access function.
type call struct {
	action string
	// request has the first attributes of a pgtrans._batch: JSON, then binary arrays.
	request [batchSets + 1][]byte
	// finish is a function that gets progress and the reply, and returns JSON. The claim is then committed.
	// Without it, the result is the reply's attributes.
	finish   string
	progress []byte
}

var (
	callTypes = []uint32{pgtype.JSONBOID, pgtype.TextArrayOID, pgtype.OIDArrayOID, pgtype.TIDArrayOID, pgtype.XIDArrayOID,
		pgtype.ByteaArrayOID, pgtype.TextArrayOID, pgtype.Float8ArrayOID, pgtype.Int4ArrayOID, pgtype.JSONBOID}
	callFormats  = []int16{0, 1, 1, 1, 1, 1, 1, 1, 1, 0}
	replyFormats = []int16{0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}
)

// access makes a call and returns the values of its one row. Committing in the
// same packet means that rows are never locked while the server waits for the
// daemon, which might be frozen.
func (c *Claim) access(ctx context.Context, k call) ([][]byte, error) {
	conversion := c.Conversion
	if conversion.Access == "" {
		return nil, fmt.Errorf("role %s, which ordered this work, has no intact access function in the schema pgtrans_access; order the work again, after pgtrans.unwatch() if it is a watch",
			conversion.RoleName)
	}
	function := fmt.Sprintf(`%s('%s'::pg_catalog.text, %d, ROW($1, $2, $3, $4, $5, $6, $7, $8, $9, NULL, NULL, NULL, NULL)::pgtrans._batch)`,
		pgx.Identifier{"pgtrans_access", conversion.Access}.Sanitize(), k.action, conversion.ID)
	// In a FROM clause the reply would be copied to a tuple store.
	sql, formats := `SELECT (r).* FROM (SELECT `+function+` AS r OFFSET 0) s`, replyFormats
	if k.finish != "" {
		sql, formats = fmt.Sprintf(`SELECT pgtrans.%s($10, %s)`, k.finish, function), nil
	}
	var batch pgconn.Batch
	// The access function admits the call by this comment.
	batch.ExecParams(fmt.Sprintf(`/* pgtrans as %d */ %s`, conversion.Role, sql), append(k.request[:], k.progress), callTypes, callFormats, formats)
	if k.finish != "" {
		batch.ExecParams(`SELECT pgtrans._require_access_unchanged($1, $2)`,
			[][]byte{strconv.AppendUint(nil, uint64(conversion.Role), 10), []byte(conversion.AccessVersion)}, []uint32{pgtype.OIDOID, pgtype.TextOID}, nil, nil)
		// The table's triggers may have changed settings for the session.
		batch.ExecParams(`RESET ALL`, nil, nil, nil, nil)
		batch.ExecParams(`COMMIT`, nil, nil, nil, nil)
	}
	results, err := c.conn.Conn().PgConn().ExecBatch(ctx, &batch).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(results[0].Rows) != 1 {
		return nil, errArray
	}
	return results[0].Rows[0], nil
}

// commit makes a call that has a finish, and returns what that reports.
func (c *Claim) commit(ctx context.Context, k call, done progress) (p Progress, err error) {
	if k.progress, err = json.Marshal(done); err != nil {
		return p, err
	}
	values, err := c.access(ctx, k)
	if err != nil {
		return p, err
	}
	err = json.Unmarshal(values[0], &p)
	return p, err
}
