package repository

import "context"

// TableOrder holds the arguments of pgtrans.convert_table and pgtrans.watch.
// Empty strings stand for their defaults.
type TableOrder struct {
	Order
	// Table and TargetTable are written as in SQL, with quotes where needed.
	Table, TargetTable         string
	SourceColumn, TargetColumn string
	// Notify is the channel on which a watch announces new results.
	Notify string
	// KeyColumns tell apart the rows of a view or the like, for ConvertTable. Commas part them.
	KeyColumns string
}

func (o TableOrder) arguments() []any {
	return []any{o.Table, o.TargetSRID, o.ParameterSet, o.SourceColumn, o.TargetColumn, o.Heights, o.Inverse, o.TargetTable}
}

const tableOrderArguments = `$1::pg_catalog.text::pg_catalog.regclass, $2, parameter_set => nullif($3, ''),
	source_column => nullif($4, ''), target_column => nullif($5, ''), heights => nullif($6, ''), inverse => $7, target_table => nullif($8, '')`

// ConvertTable calls pgtrans.convert_table and returns the job's id.
func (s Store) ConvertTable(ctx context.Context, o TableOrder) (job int64, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans.convert_table(`+tableOrderArguments+`, key_columns => pg_catalog.string_to_array(nullif($9, ''), ','))`,
		append(o.arguments(), o.KeyColumns)...).Scan(&job)
	return job, err
}

// WatchTable calls pgtrans.watch and returns the id of the job for the present rows.
func (s Store) WatchTable(ctx context.Context, o TableOrder) (job int64, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans.watch(`+tableOrderArguments+`, notify => nullif($9, ''))`,
		append(o.arguments(), o.Notify)...).Scan(&job)
	return job, err
}

// Unwatch calls pgtrans.unwatch. The column may be empty if the table has one watch.
func (s Store) Unwatch(ctx context.Context, table, targetColumn string) error {
	_, err := s.q.Exec(ctx, `SELECT pgtrans.unwatch($1::pg_catalog.text::pg_catalog.regclass, nullif($2, ''))`, table, targetColumn)
	return err
}

// ThrottleJob calls pgtrans.throttle.
func (s Store) ThrottleJob(ctx context.Context, job int64, rowsPerSecond float64) error {
	_, err := s.q.Exec(ctx, `SELECT pgtrans.throttle($1, $2)`, job, rowsPerSecond)
	return err
}
