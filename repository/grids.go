package repository

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"math"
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

// Subgrid is a row of pgtrans.subgrid. Its number is its index, and Parent is -1 for none.
type Subgrid struct {
	Parent           int
	West, South      float64
	LonStep, LatStep float64
	Columns, Rows    int
}

// AddSubgrids stores the nodes of a set that was added in the same transaction.
func (s Store) AddSubgrids(ctx context.Context, setID int32, subgrids []Subgrid, blocks func(subgrid int) int, block func(subgrid, number int) ([]float32, error)) error {
	_, err := s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "subgrid"},
		[]string{"set_id", "number", "parent", "west", "south", "lon_step", "lat_step", "columns", "rows"},
		pgx.CopyFromSlice(len(subgrids), func(i int) ([]any, error) {
			g := subgrids[i]
			return []any{setID, i, g.Parent, g.West, g.South, g.LonStep, g.LatStep, g.Columns, g.Rows}, nil
		}))
	if err != nil {
		return err
	}
	subgrid, number := 0, -1
	_, err = s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "grid_block"}, []string{"set_id", "subgrid", "number", "nodes"},
		pgx.CopyFromFunc(func() ([]any, error) {
			if number++; subgrid < len(subgrids) && number == blocks(subgrid) {
				subgrid, number = subgrid+1, 0
			}
			if subgrid == len(subgrids) {
				return nil, nil
			}
			nodes, err := block(subgrid, number)
			return []any{setID, subgrid, number, pgtype.FlatArray[float32](nodes)}, err
		}))
	return err
}

// Subgrids returns those of a set, which are none unless it is an unpacked grid.
func (s Store) Subgrids(ctx context.Context, setID int32) ([]Subgrid, error) {
	rows, _ := s.q.Query(ctx, `
		SELECT parent, west, south, lon_step, lat_step, columns, rows FROM pgtrans.subgrid WHERE set_id OPERATOR(pg_catalog.=) $1 ORDER BY number`, setID)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Subgrid])
}

// GridBlock returns the nodes of a block. They are none if it is missing, or if a restore has given the set's id to another grid.
func (s Store) GridBlock(ctx context.Context, set ParameterSet, subgrid, number int) ([]float32, error) {
	var file struct{ SHA256 string }
	if err := json.Unmarshal(set.Parameters, &file); err != nil {
		return nil, err
	}
	var packed []byte
	if err := s.q.QueryRow(ctx, `SELECT pgtrans._grid_block($1, $2, $3, $4)`, set.ID, file.SHA256, subgrid, number).Scan(&packed); err != nil {
		return nil, err
	}
	// This is the binary form of an array with one dimension, which pgx would take apart ten times as slowly.
	const head, element = 20, 8
	nodes := make([]float32, max(0, len(packed)-head)/element)
	for i := range nodes {
		nodes[i] = math.Float32frombits(binary.BigEndian.Uint32(packed[head+i*element+4:]))
	}
	return nodes, nil
}

// Triangle is a row of pgtrans.triangle.
type Triangle struct {
	From, To [3][2]float64
	Turned   bool
}

// AddTriangles stores the triangles of a set that was added in the same transaction.
func (s Store) AddTriangles(ctx context.Context, setID int32, triangles []Triangle) error {
	if _, err := s.q.Exec(ctx, `SELECT pgtrans._add_triangulation($1)`, setID); err != nil {
		return err
	}
	flat := func(c [3][2]float64) []float64 { return slices.Concat(c[0][:], c[1][:], c[2][:]) }
	_, err := s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "triangle"}, []string{"set_id", "number", "source", "target", "turned"},
		pgx.CopyFromSlice(len(triangles), func(i int) ([]any, error) {
			return []any{setID, i, flat(triangles[i].From), flat(triangles[i].To), triangles[i].Turned}, nil
		}))
	return err
}

// PackedSets names the grids and triangulations that are stored only as their file or fit.
func (s Store) PackedSets(ctx context.Context) ([]string, error) {
	rows, _ := s.q.Query(ctx, `SELECT name FROM pgtrans._packed_sets()`)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// LockPacked waits for whoever else unpacks a set, and returns its id, or 0 if nothing is left to do.
func (s Store) LockPacked(ctx context.Context, name string) (id int32, err error) {
	if _, err := s.q.Exec(ctx, `SELECT pg_catalog.pg_advisory_xact_lock($1)`, migrationLock); err != nil {
		return 0, err
	}
	err = s.q.QueryRow(ctx, `SELECT coalesce((SELECT id FROM pgtrans._packed_sets() WHERE name OPERATOR(pg_catalog.=) $1), 0)`, name).Scan(&id)
	return id, err
}
