-- Stored grids and triangulations. pgtransd grid load writes them, and they go with their set.

CREATE OR REPLACE FUNCTION pgtrans._may_load_grid(set_id integer) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.id = set_id AND NOT p.used AND NOT p.built_in AND p.created_by = pgtrans._me())
$$;

CREATE OR REPLACE FUNCTION pgtrans._packed_sets() RETURNS TABLE (id integer, name text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT p.id, p.name FROM pgtrans.parameter_set p
    WHERE CASE WHEN pgtrans._is_grid(p.method) THEN NOT EXISTS (SELECT FROM pgtrans.subgrid WHERE set_id = p.id)
               WHEN EXISTS (SELECT FROM pgtrans.triangulation WHERE set_id = p.id) THEN false
               ELSE p.method = 'tinshift' OR p.parameters #> '{distribution,given}' = 'true' END
    ORDER BY p.id
$$;

CREATE OR REPLACE FUNCTION pgtrans._add_triangulation(set_id integer) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgtrans.triangulation SELECT id, parameters - 'distribution' FROM pgtrans.parameter_set WHERE id = set_id
$$;

CREATE OR REPLACE FUNCTION pgtrans._grid_block(set_id integer, sha256 text, subgrid integer, number integer) RETURNS bytea
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT array_send(b.nodes) FROM pgtrans.grid_block b JOIN pgtrans.parameter_set p ON p.id = b.set_id
            WHERE (b.set_id, b.subgrid, b.number) = (_grid_block.set_id, _grid_block.subgrid, _grid_block.number)
              AND p.parameters ->> 'sha256' = _grid_block.sha256);
END
$$;

-- The official grids that are not loaded, under their own file name or ours for the set.
CREATE OR REPLACE FUNCTION pgtrans._grids_to_get() RETURNS SETOF pgtrans.official_grid
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.official_grid g WHERE NOT EXISTS (
        SELECT FROM pgtrans.parameter_set p
        WHERE p.name = g.name OR CASE WHEN pgtrans._is_grid(p.method) THEN p.parameters ->> 'file' IN (g.file, g.packaged) END)
$$;

CREATE OR REPLACE FUNCTION pgtrans._how_to_get(g pgtrans.official_grid) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN g.packaged IS NULL
        THEN format('The official grid is %s, one of PROJ''s grids: get it and run "pgtransd grid load %1$s --name %s', g.file, g.name)
        ELSE format('The official grid is %s, in the package proj-data: run "pgtransd grid load /usr/share/proj/%1$s --name %s --from %s --to %s',
                    g.packaged, g.name, g.source_srid, g.target_srid) END || CASE WHEN g.is_default THEN ' --default".' ELSE '".' END
$$;

-- Names the official grid for all of two datums, unless a grid between them is loaded.
CREATE OR REPLACE FUNCTION pgtrans._grid_advice(source_datum text, target_datum text) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._how_to_get(g) FROM pgtrans._grids_to_get() g
    WHERE g.kind = 'position' AND g.is_default AND ARRAY[g.source_datum, g.target_datum] <@ ARRAY[$1, $2]
      AND NOT EXISTS (SELECT FROM pgtrans.parameter_set p WHERE pgtrans._is_grid(p.method) AND ARRAY[p.source_datum, p.target_datum] @> ARRAY[$1, $2]);
$$;
