package repository

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// call is one call of a conversion's access function. In its SQL, ${name} is a parameter.
type call struct {
	action string
	// envelope is the pgtrans._batch that holds the request.
	envelope string
	// result is what is selected from reply, the envelope that comes back.
	result     string
	parameters parameters
}

type parameters map[string]parameter

// parameter is a value as it is sent. The zero value is NULL.
type parameter struct {
	value  []byte
	format int16
}

func textParameter[T string | bool | int | int32 | int64](value T) parameter {
	return parameter{value: fmt.Append([]byte{}, value)}
}

// jsonRequest is a request that is small enough to travel as JSON.
type jsonRequest interface {
	planRequest | sweepRequest | readRequest | stepRequest | turnRequest
}

func jsonParameter[T jsonRequest | []Finding | map[string]string](value T) parameter {
	text, _ := json.Marshal(value) // None of these types can fail.
	return parameter{value: text}
}

// tell returns the call of an action that has no reply.
func tell[T jsonRequest](action string, request T) call {
	return call{
		action:     action,
		envelope:   `pg_catalog.jsonb_populate_record(NULL::pgtrans._batch, pg_catalog.jsonb_build_object('` + action + `_request', ${request}::pg_catalog.jsonb))`,
		result:     `reply IS NULL`,
		parameters: parameters{"request": jsonParameter(request)},
	}
}

// ask returns the call of an action that has one.
func ask[T jsonRequest](action string, request T) call {
	k := tell(action, request)
	k.result = `((reply).` + action + `_reply).*`
	return k
}

// signal returns the call of an action that has neither request nor reply.
func signal(action string) call {
	return call{action: action, envelope: `NULL::pgtrans._batch`, parameters: parameters{}}
}

// queue adds the call to a batch. Its result comes in the given format.
func (k call) queue(batch *pgconn.Batch, conversion *Conversion, format int16) error {
	if conversion.Access == "" {
		return fmt.Errorf("role %s, which ordered this work, has no intact access function in the schema pgtrans_access; order the work again, after pgtrans.unwatch() if it is a watch",
			conversion.RoleName)
	}
	var values [][]byte
	var formats []int16
	number := func(name string) string {
		p, ok := k.parameters[name]
		if !ok {
			panic("no parameter " + name)
		}
		values, formats = append(values, p.value), append(formats, p.format)
		return "$" + strconv.Itoa(len(values))
	}
	function := fmt.Sprintf(`%s('%s'::pg_catalog.text, %d, %s)`,
		pgx.Identifier{"pgtrans_access", conversion.Access}.Sanitize(), k.action, conversion.ID, os.Expand(k.envelope, number))
	// The access function admits the call by the comment. In a FROM clause its reply would be copied to a tuple store.
	sql := fmt.Sprintf(`/* pgtrans as %d */ SELECT %s FROM (SELECT %s AS reply OFFSET 0) s`, conversion.Role, os.Expand(k.result, number), function)
	batch.ExecParams(sql, values, nil, formats, []int16{format})
	return nil
}

// reply is the attributes of a reply by their names, in binary form.
type reply map[string][]byte

func (c *Claim) send(ctx context.Context, batch *pgconn.Batch) (reply, error) {
	results, err := c.conn.Conn().PgConn().ExecBatch(ctx, batch).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(results[0].Rows) != 1 {
		return nil, errArray
	}
	attributes := reply{}
	for i, field := range results[0].FieldDescriptions {
		attributes[field.Name] = results[0].Rows[0][i]
	}
	return attributes, nil
}

// fetch makes a call and returns its reply.
func (c *Claim) fetch(ctx context.Context, k call) (reply, error) {
	var batch pgconn.Batch
	if err := k.queue(&batch, c.Conversion, pgtype.BinaryFormatCode); err != nil {
		return nil, err
	}
	return c.send(ctx, &batch)
}

// commit makes a call, hands its reply to finish, which records the progress, and commits. All of it travels
// in one packet, so rows are never locked while the server waits for the daemon, which might be frozen.
func (c *Claim) commit(ctx context.Context, k call, finish string, more parameters) (p Progress, err error) {
	// The planner may leave out a call whose reply is not used.
	k.result = finish + ` AS progress, reply IS NULL`
	maps.Copy(k.parameters, more)
	var batch pgconn.Batch
	if err := k.queue(&batch, c.Conversion, pgtype.TextFormatCode); err != nil {
		return p, err
	}
	batch.ExecParams(`SELECT pgtrans._require_access_unchanged($1, $2)`,
		[][]byte{strconv.AppendUint(nil, uint64(c.Conversion.Role), 10), []byte(c.Conversion.AccessVersion)}, []uint32{pgtype.OIDOID, pgtype.TextOID}, nil, nil)
	if !c.within {
		// The table's triggers may have changed settings for the session.
		batch.ExecParams(`RESET ALL`, nil, nil, nil, nil)
		batch.ExecParams(`COMMIT`, nil, nil, nil, nil)
	}
	result, err := c.send(ctx, &batch)
	if err == nil && len(result["progress"]) > 0 {
		err = json.Unmarshal(result["progress"], &p)
	}
	return p, err
}

// Progress is what a committed batch achieved.
type Progress struct {
	// Rows were dealt with, Failed among them. Postponed ones come again.
	Rows      int `json:"-"`
	Failed    int `json:"failed"`
	Postponed int `json:"postponed"`
	// State is the job's state afterwards, or empty for edits.
	State string `json:"state"`
}
