package repository

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// gridPartBytes is the most that a row of pgtrans.grid_part holds.
const gridPartBytes = 4 << 20

// AddGrid stores the file of a set that was added in the same transaction.
func (s Store) AddGrid(ctx context.Context, setID int32, file []byte) error {
	for number, part := range slices.Collect(slices.Chunk(file, gridPartBytes)) {
		if _, err := s.q.Exec(ctx, `INSERT INTO pgtrans.grid_part (set_id, number, bytes) VALUES ($1, $2, $3)`, setID, number, part); err != nil {
			return err
		}
	}
	return nil
}

// Grid returns the file of a set, which is empty if it has none.
func (s Store) Grid(ctx context.Context, setID int32) ([]byte, error) {
	rows, _ := s.q.Query(ctx, `
		SELECT bytes, pg_catalog.count(*) OVER () FROM pgtrans.grid_part WHERE set_id OPERATOR(pg_catalog.=) $1 ORDER BY number`, setID)
	var (
		file  []byte
		part  pgtype.DriverBytes
		parts int
	)
	_, err := pgx.ForEachRow(rows, []any{&part, &parts}, func() error {
		if file == nil {
			file = make([]byte, 0, parts*len(part))
		}
		file = append(file, part...)
		return nil
	})
	return file, err
}
