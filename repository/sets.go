package repository

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// ParameterSet is a row of pgtrans.parameter_set.
type ParameterSet struct {
	ID          int32           `json:"id"`
	Name        string          `json:"name"`
	Kind        string          `json:"kind"` // "position" or "height"
	SourceDatum string          `json:"source_datum"`
	TargetDatum string          `json:"target_datum"`
	SourceSRID  *int            `json:"source_srid"`
	TargetSRID  *int            `json:"target_srid"`
	Method      string          `json:"method"`
	Parameters  json.RawMessage `json:"parameters"`
	Accuracy    *float64        `json:"accuracy"` // metres
	Area        *[4]float64     `json:"area"`     // west, south, east, north in degrees
	Origin      string          `json:"origin"`
	Default     bool            `json:"is_default"`
	// Ends holds the definitions of the two systems that a set within one datum
	// was made between. It is only read.
	Ends json.RawMessage `json:"ends,omitempty"`
	// SourceHeights and TargetHeights name the heights that a height set joins, if they are known.
	SourceHeights string `json:"source_heights,omitempty"`
	TargetHeights string `json:"target_heights,omitempty"`
}

// Set returns the parameter set with the given id.
func (s Store) Set(ctx context.Context, id int32) (ParameterSet, error) {
	var set ParameterSet
	err := s.q.QueryRow(ctx, `SELECT pgtrans._set_as_json(p) FROM pgtrans.parameter_set p WHERE id OPERATOR(pg_catalog.=) $1`, id).Scan(&set)
	return set, err
}

// SetNamed returns the parameter set with the given name. With an epoch at the end of the name, it may have the id 0.
func (s Store) SetNamed(ctx context.Context, name string) (ParameterSet, error) {
	var set ParameterSet
	err := s.q.QueryRow(ctx, `
		SELECT pgtrans._set_as_json(coalesce(
			(SELECT p FROM pgtrans.parameter_set p WHERE name OPERATOR(pg_catalog.=) $1), pgtrans._set_at($1)))`, name).Scan(&set)
	return set, err
}

// HoldSet reports whether a set has the name, and keeps it from being dropped until the transaction ends.
func (s Store) HoldSet(ctx context.Context, name string) (exists bool, err error) {
	err = s.q.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pgtrans.parameter_set WHERE name OPERATOR(pg_catalog.=) $1 FOR KEY SHARE)`, name).Scan(&exists)
	return exists, err
}

// SetSearch holds the arguments of pgtrans.find_sets.
type SetSearch struct {
	// All asks for every set, whatever the other fields say.
	All                    bool
	SourceSRID, TargetSRID int
	// At is nil, or a place in the source system.
	At *[2]float64
}

// FoundSet is a row of pgtrans.find_sets.
type FoundSet struct {
	Name, Joins         string
	Accuracy            *float64 // metres
	State, Region, ToDo string
}

// FindSets returns the sets between two systems, best first.
func (s Store) FindSets(ctx context.Context, search SetSearch) ([]FoundSet, error) {
	var place pgtype.Text
	if at := search.At; at != nil {
		place = pgtype.Text{String: fmt.Sprintf("POINT(%v %v)", at[0], at[1]), Valid: true}
	}
	srid := func(v int) pgtype.Int8 { return pgtype.Int8{Int64: int64(v), Valid: !search.All} }
	rows, _ := s.q.Query(ctx, `SELECT name, joins, accuracy, state, coalesce(region, ''), coalesce(to_do, '') FROM pgtrans.find_sets($1, $2, $3::text)`,
		srid(search.SourceSRID), srid(search.TargetSRID), place)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[FoundSet])
}

// AddSet stores a new parameter set and returns its id; set.ID is ignored.
// The daemon passes the role that ordered the set as owner, others pass 0.
func (s Store) AddSet(ctx context.Context, set ParameterSet, owner uint32) (id int32, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans._add_set($1, $2)`, set, owner).Scan(&id)
	return id, err
}

// System returns the definition of an SRID as JSON with the keys srid, proj,
// wkt and datum. It fails if pgtrans does not support the system.
func (s Store) System(ctx context.Context, srid int) (definition json.RawMessage, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans._system($1)`, srid).Scan(&definition)
	return definition, err
}

// Order says what is wanted of a geometry, whatever system it comes from.
type Order struct {
	TargetSRID   int    `json:"target_srid"`
	ParameterSet string `json:"parameter_set"` // empty for the default
	Heights      string `json:"heights"`       // empty if not stated
	Inverse      bool   `json:"inverse"`
}

// Recipe settles the systems and sets for geometry in sourceSRID, and marks
// the sets as used. The JSON is described at the SQL function _recipe.
func (s Store) Recipe(ctx context.Context, sourceSRID int, o Order) (recipe json.RawMessage, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans._use(pgtrans._settle(pgtrans._recipe($1, $2, $3, $4, $5)))`,
		sourceSRID, o.TargetSRID, pgtype.Text{String: o.ParameterSet, Valid: o.ParameterSet != ""}, o.Heights, o.Inverse).Scan(&recipe)
	return recipe, err
}

// BuiltIn is what Migrate copies from the binary into the database.
type BuiltIn struct {
	Sets    []ParameterSet
	Systems []PrussianSystem
	Grids   []OfficialGrid
}

// OfficialGrid is a row of pgtrans.official_grid: the set that a file would make.
type OfficialGrid struct {
	ParameterSet
	File     string `json:"file"`
	Packaged string `json:"packaged,omitempty"`
}

// PrussianSystem is a row of pgtrans.prussian_system.
type PrussianSystem struct {
	Number int    `json:"number"`
	Name   string `json:"name"`
	Proj   string `json:"proj"`
	WKT    string `json:"wkt"`
}

// store leaves sets that exist alone, and never takes the default from a set that has it.
func (b BuiltIn) store(ctx context.Context, tx pgx.Tx, postgis string) error {
	batch := &pgx.Batch{}
	batch.Queue(`DELETE FROM pgtrans.prussian_system`)
	batch.Queue(`INSERT INTO pgtrans.prussian_system SELECT * FROM jsonb_populate_recordset(NULL::pgtrans.prussian_system, $1)`, b.Systems)
	batch.Queue(`DELETE FROM pgtrans.official_grid`)
	batch.Queue(`INSERT INTO pgtrans.official_grid SELECT * FROM jsonb_populate_recordset(NULL::pgtrans.official_grid, coalesce(nullif($1::jsonb, 'null'), '[]'))`, b.Grids)
	batch.Queue(fmt.Sprintf(`
		INSERT INTO pgtrans.parameter_set (name, source_datum, target_datum, method, parameters, accuracy, area, origin, is_default, built_in)
		SELECT name, source_datum, target_datum, method, parameters, accuracy, %s.st_makeenvelope(area[1], area[2], area[3], area[4], 4326), origin,
		       is_default AND NOT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.is_default
		                                  AND ARRAY[pgtrans._datum(p.source_datum), pgtrans._datum(p.target_datum)] @> ARRAY[s.source_datum, s.target_datum]), true
		FROM jsonb_to_recordset($1) s(name text, source_datum text, target_datum text, method text, parameters jsonb,
		                              accuracy float8, area float8[], origin text, is_default boolean)
		WHERE name NOT IN (SELECT name FROM pgtrans.parameter_set)`, postgis), b.Sets)
	return tx.SendBatch(ctx, batch).Close()
}
