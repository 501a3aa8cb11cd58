package repository

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// JobReport is what can be told of a job. Like the tables it is read from, it
// shows keys and coordinates only to those who may read the job's table.
type JobReport struct {
	Job
	Database   string     `json:"database"`
	OrderedBy  string     `json:"ordered_by"`
	CreatedAt  time.Time  `json:"created_at"`
	StartedAt  *time.Time `json:"started_at"`
	FinishedAt *time.Time `json:"finished_at"`
	// Conversion is nil unless the job works on a table.
	Conversion *ConversionReport `json:"conversion"`
	// Rows is nil unless the job wrote result columns that still hold its
	// results and that the caller may read.
	Rows *RowSummary `json:"rows"`
	// Problems are the first of ProblemCount failed rows, or findings of a
	// verification. Causes counts them by their message, figures aside.
	Problems     []RowProblem `json:"problems"`
	ProblemCount int64        `json:"problem_count"`
	Causes       []Cause      `json:"causes"`
	// Areas are the first of AreaCount rows of a verification whose area in whole square metres changes.
	Areas     []RowArea `json:"areas,omitempty"`
	AreaCount int64     `json:"area_count,omitempty"`
}

// RowArea is a row of pgtrans.area_change.
type RowArea struct {
	Key string `json:"row_key"`
	AreaChange
}

// ConversionReport says what was ordered for a table.
type ConversionReport struct {
	SourceColumn string `json:"source_column"`
	TargetTable  string `json:"target_table"`
	// Source is nil if the rows' system was not known at the order.
	Source       *SystemName `json:"source"`
	Target       SystemName  `json:"target"`
	ParameterSet string      `json:"parameter_set"`
	Accuracy     *float64    `json:"accuracy"` // of the parameter set, in metres
	Heights      string      `json:"heights"`
	Inverse      bool        `json:"inverse"`
}

// SystemName is an SRID with the name in its WKT.
type SystemName struct {
	SRID int    `json:"srid"`
	Name string `json:"name"`
}

// RowSummary sums up a table's result columns as they are now.
type RowSummary struct {
	// Statuses counts rows by status, and under "" those that have none.
	Statuses map[string]int64 `json:"statuses"`
	// Residuals is nil if no row has one.
	Residuals *ResidualSpread `json:"residuals"`
}

// ResidualSpread describes the residuals of a table's rows, in metres.
type ResidualSpread struct {
	Median float64 `json:"median"`
	P95    float64 `json:"p95"`
	Max    float64 `json:"max"`
	// Counts has one entry for the residuals below each of Bounds and not below
	// the one before, and one for the rest.
	Bounds []float64 `json:"bounds"`
	Counts []int64   `json:"counts"`
}

// RowProblem is a row that failed, or that a verification objects to.
type RowProblem struct {
	Key     string `json:"key"`
	Message string `json:"message"`
}

// Cause counts the problems whose messages are like Example.
type Cause struct {
	Example string `json:"example"`
	Rows    int64  `json:"rows"`
}

var residualBounds = []float64{0.0001, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1}

const jobReportSQL = `
	WITH j AS (SELECT * FROM pgtrans._job($1)),
	problem AS (
		SELECT e.row_key, e.message FROM pgtrans.row_error e JOIN j ON e.conversion_id = j.conversion_id
		UNION ALL SELECT row_key, message FROM pgtrans.finding WHERE job_id = $1),
	system AS NOT MATERIALIZED (
		SELECT c.id, side, jsonb_build_object('srid', c.recipe -> side -> 'srid', 'name', split_part(c.recipe -> side ->> 'wkt', '"', 2)) AS name
		FROM pgtrans.conversion c, unnest('{source,target}'::text[]) side WHERE c.recipe IS NOT NULL)
	SELECT to_jsonb(p) || jsonb_build_object(
		'warnings', j.warnings, 'database', current_database(),
		'conversion', (
			SELECT jsonb_build_object(
				'source_column', c.source_column, 'target_table', c.target_table,
				'source', (SELECT name FROM system WHERE id = c.id AND side = 'source'),
				'target', coalesce((SELECT name FROM system WHERE id = c.id AND side = 'target'), jsonb_build_object('srid', c.target_srid)),
				'parameter_set', coalesce(s.name, c.parameter_set), 'accuracy', s.accuracy, 'heights', c.heights, 'inverse', c.inverse)
			FROM pgtrans.conversion c LEFT JOIN pgtrans.parameter_set s ON s.id = (c.recipe #>> '{set,id}')::integer
			WHERE c.id = j.conversion_id),
		'area_count', (SELECT count(*) FROM pgtrans.area_change WHERE job_id = $1),
		'areas', ARRAY(SELECT to_jsonb(a) FROM pgtrans.area_change a WHERE job_id = $1 ORDER BY length(row_key), row_key LIMIT $2),
		'problem_count', (SELECT count(*) FROM problem),
		'problems', ARRAY(SELECT jsonb_build_object('key', row_key, 'message', message) FROM problem ORDER BY length(row_key), row_key LIMIT $2),
		'causes', ARRAY(SELECT jsonb_build_object('example', min(message), 'rows', count(*)) FROM problem
		                GROUP BY regexp_replace(message, '-?[0-9][0-9.e+-]*', '', 'g') ORDER BY count(*) DESC, min(message) LIMIT 10))
	FROM j JOIN pgtrans.job_progress p ON p.id = j.id`

// resultColumnsSQL finds a job's status and residual columns under their
// present names, unless a later conversion has taken them over.
const resultColumnsSQL = `
	SELECT pgtrans._table_name(c.target_table), quote_ident(n.names[3]), quote_ident(n.names[4])
	FROM pgtrans.job j JOIN pgtrans.conversion c ON c.id = j.conversion_id JOIN pg_class t ON t.oid = c.target_table,
	     coalesce(pgtrans._present_names(c), c.source_column || pgtrans._result_columns(c.target_column)) n(names)
	WHERE j.id = $1 AND c.mode <> 'verify' AND c.move_table_id IS NULL AND has_schema_privilege(t.relnamespace, 'USAGE')
	  AND 2 = (SELECT count(*) FROM pg_attribute WHERE attrelid = t.oid AND attname = ANY (n.names[3:4]) AND has_column_privilege(attrelid, attnum, 'SELECT'))
	  AND NOT EXISTS (SELECT FROM pgtrans.conversion later
	                  WHERE later.id > c.id AND later.mode <> 'verify' AND (later.target_table, later.target_column) = (c.target_table, c.target_column))`

// JobReport gathers the report of a job from one snapshot, with at most
// maxProblems of its failed rows. It reads the job's table once.
func (db *DB) JobReport(ctx context.Context, id int64, maxProblems int) (JobReport, error) {
	var r JobReport
	err := pgx.BeginTxFunc(ctx, db.pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		// The caller's path stays behind pg_catalog for the sake of the table's policies.
		if _, err := tx.Exec(ctx, `SELECT pg_catalog.set_config('search_path', pg_catalog.concat_ws(', ', 'pg_catalog',
			nullif(pg_catalog.current_setting('search_path'), '')), true)`); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, jobReportSQL, id, maxProblems).Scan(&r); err != nil {
			return err
		}
		rows, _ := tx.Query(ctx, resultColumnsSQL, id)
		found, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Table, Status, Residual string }])
		if err != nil || len(found) == 0 {
			return err
		}
		return tx.QueryRow(ctx, fmt.Sprintf(`
			WITH r AS (SELECT coalesce(%s::text, '') AS status, %s::float8 AS residual FROM %s),
			class AS (SELECT width_bucket(residual, $1::float8[]) AS i, count(*) AS n FROM r WHERE residual < 'Infinity' GROUP BY 1)
			SELECT jsonb_build_object(
				'statuses', (SELECT coalesce(jsonb_object_agg(status, n), '{}') FROM (SELECT status, count(*) AS n FROM r GROUP BY 1) s),
				'residuals', (
					SELECT jsonb_build_object('median', q[1], 'p95', q[2], 'max', q[3], 'bounds', $1, 'counts', ARRAY(
						SELECT coalesce(n, 0) FROM generate_series(0, cardinality($1)) i LEFT JOIN class USING (i) ORDER BY i))
					FROM (SELECT percentile_disc('{0.5,0.95,1}'::float8[]) WITHIN GROUP (ORDER BY residual) AS q FROM r WHERE residual < 'Infinity') s
					WHERE q IS NOT NULL))`, found[0].Status, found[0].Residual, found[0].Table), residualBounds).Scan(&r.Rows)
	})
	return r, err
}

// SetOrigin says where, when and by whom a parameter set was made.
type SetOrigin struct {
	Database, CreatedBy string
	CreatedAt           time.Time
}

// SetOrigin returns the origin of the set with the given id.
func (s Store) SetOrigin(ctx context.Context, id int32) (o SetOrigin, err error) {
	err = s.q.QueryRow(ctx, `SELECT pg_catalog.current_database(), created_by::pg_catalog.text, created_at
		FROM pgtrans.parameter_set WHERE id OPERATOR(pg_catalog.=) $1`, id).Scan(&o.Database, &o.CreatedBy, &o.CreatedAt)
	return o, err
}
