package repository

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// MoveOrder holds the arguments of pgtrans.move_plan and pgtrans.start_move. Zero values stand for their defaults.
type MoveOrder struct {
	TargetSRID, SourceSRID int
	// Schemas are plain names. Tables are written as in SQL, with quotes where needed.
	Schemas, Tables       []string
	ParameterSet, Heights string
}

func (o MoveOrder) arguments() []any {
	return []any{o.TargetSRID, o.Schemas, o.Tables, o.SourceSRID, o.ParameterSet, o.Heights}
}

const moveOrderArguments = `$1, schemas => $2, tables => $3::pg_catalog.text[]::pg_catalog.regclass[], source_srid => nullif($4, 0),
	parameter_set => nullif($5, ''), heights => nullif($6, '')`

// PlanItem is a row of pgtrans.move_plan.
type PlanItem struct {
	Kind         string   `json:"kind"`
	Object       string   `json:"object"`
	Rows         *int64   `json:"rows"`
	SourceSRID   *int     `json:"source_srid"`
	ParameterSet string   `json:"parameter_set"`
	Accuracy     *float64 `json:"accuracy"`
	Bytes        *int64   `json:"bytes"`
	Detail       string   `json:"detail"`
	Remedy       string   `json:"remedy"`
}

// MovePlan calls pgtrans.move_plan.
func (s Store) MovePlan(ctx context.Context, o MoveOrder) ([]PlanItem, error) {
	rows, _ := s.q.Query(ctx, `SELECT pg_catalog.to_jsonb(p) FROM pgtrans.move_plan(`+moveOrderArguments+`) p`, o.arguments()...)
	return pgx.CollectRows(rows, pgx.RowTo[PlanItem])
}

// StartMove calls pgtrans.start_move and returns the job's id.
func (s Store) StartMove(ctx context.Context, name string, o MoveOrder) (job int64, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans.start_move($7, `+moveOrderArguments+`)`, append(o.arguments(), name)...).Scan(&job)
	return job, err
}

// MoveStep is the name of a procedure that steers a move.
type MoveStep string

// The steps.
const (
	CutOver    MoveStep = "cut_over"
	RollBack   MoveStep = "roll_back"
	FinishMove MoveStep = "finish_move"
	CancelMove MoveStep = "cancel_move"
)

// SteerMove calls one of them. If ctx ends, the server is told to stop too, so that the step does not follow unseen.
func (db *DB) SteerMove(ctx context.Context, step MoveStep, name string, timeout time.Duration) error {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer conn.Release()
	unending := context.WithoutCancel(ctx)
	defer context.AfterFunc(ctx, func() { _ = conn.Conn().PgConn().CancelRequest(unending) })()
	_, err = conn.Exec(unending, `CALL `+pgx.Identifier{"pgtrans", string(step)}.Sanitize()+`($1, $2)`, name, timeout)
	return err
}

// Move is a row of pgtrans.move_status.
type Move struct {
	Name       string `json:"name"`
	State      string `json:"state"`
	TargetSRID int    `json:"target_srid"`
	Tables     int    `json:"tables"`
	RowsTotal  int64  `json:"rows_total"`
	RowsDone   int64  `json:"rows_done"`
	RowsFailed int64  `json:"rows_failed"`
	Backlog    int64  `json:"backlog"`
	Checking   bool   `json:"checking"`
	Error      string `json:"error"`
}

// Moves returns all moves, the oldest first.
func (s Store) Moves(ctx context.Context) ([]Move, error) {
	rows, _ := s.q.Query(ctx, `SELECT pg_catalog.to_jsonb(m) FROM pgtrans.move_status m ORDER BY started_at`)
	return pgx.CollectRows(rows, pgx.RowTo[Move])
}

// MoveReport is the protocol of a move.
type MoveReport struct {
	Move
	Database string       `json:"database"`
	Target   SystemName   `json:"target"`
	Heights  string       `json:"heights"`
	Routes   []MoveRoute  `json:"routes"`
	Counts   []MovedTable `json:"table_counts"`
	Events   []MoveEvent  `json:"events"`
}

// MoveRoute says how one source system got to the target.
type MoveRoute struct {
	Source SystemName `json:"source"`
	// ParameterSet is empty if none was needed.
	ParameterSet string   `json:"parameter_set"`
	SetID        int32    `json:"set_id"`
	Accuracy     *float64 `json:"accuracy"`
}

// MovedTable counts the rows of a table. OK is nil until they have been counted.
type MovedTable struct {
	Name            string   `json:"table_name"`
	Columns         []string `json:"columns"`
	Angles          []Angle  `json:"angles"`
	OK              *int64   `json:"rows_ok"`
	Extrapolated    int64    `json:"rows_extrapolated"`
	Failed          int64    `json:"rows_failed"`
	LargestResidual *float64 `json:"largest_residual"`
}

// MoveEvent is a step that a move has taken.
type MoveEvent struct {
	Event string    `json:"event"`
	Role  string    `json:"role"`
	At    time.Time `json:"happened_at"`
}

const moveReportSQL = `
	WITH route AS (
		SELECT DISTINCT value AS recipe, jsonb_build_object('srid', value #> '{source,srid}', 'name', split_part(value #>> '{source,wkt}', '"', 2)) AS source
		FROM pgtrans.move, jsonb_each(routes) WHERE name = $1)
	SELECT to_jsonb(s) || jsonb_build_object('database', current_database(), 'heights', m.heights,
		'target', (SELECT source FROM route WHERE recipe -> 'source' = recipe -> 'target'),
		'routes', ARRAY(SELECT jsonb_build_object('source', source, 'parameter_set', p.name, 'set_id', p.id, 'accuracy', p.accuracy)
		                FROM route LEFT JOIN pgtrans.parameter_set p ON p.id = (recipe #>> '{set,id}')::integer
		                WHERE recipe -> 'source' <> recipe -> 'target' ORDER BY source -> 'srid'),
		'table_counts', ARRAY(SELECT to_jsonb(t) || jsonb_build_object('rows_failed', (
		                          SELECT count(*) FROM pgtrans.row_error e JOIN pgtrans.conversion c ON c.id = e.conversion_id WHERE c.move_table_id = t.id))
		                      FROM pgtrans.move_table t WHERE move_id = m.id ORDER BY table_name),
		'events', ARRAY(SELECT e FROM pgtrans.move_event e WHERE move_id = m.id ORDER BY id))
	FROM pgtrans.move m JOIN pgtrans.move_status s USING (name) WHERE name = $1`

// MoveReport returns the protocol of a move, or nil if there is none of that name.
func (s Store) MoveReport(ctx context.Context, name string) (r *MoveReport, err error) {
	err = s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(moveReportSQL, name).QueryRow(func(row pgx.Row) error { return row.Scan(&r) })
	})
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	return r, err
}
