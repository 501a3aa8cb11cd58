-- How the map turns and stretches.

-- The derivatives {east by east, north by east, east by north, north by north} at the first vertex, as convert/angle.go takes them.
CREATE OR REPLACE FUNCTION pgtrans._derivatives(geom @postgis@.geometry, srid integer, parameter_set text) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    step CONSTANT float8 := sqrt(0.5::float8);
    vertex @postgis@.geometry := @postgis@.st_geometryn(@postgis@.st_points(geom), 1);
    x float8 := @postgis@.st_x(vertex);
    y float8 := @postgis@.st_y(vertex);
    r pgtrans._route;
    p float8[];
BEGIN
    IF x IS NULL OR srid IS NULL THEN
        RETURN NULL;
    END IF;
    r := pgtrans._plan_route(@postgis@.st_srid(geom), srid, parameter_set, 'keep', false);
    PERFORM pgtrans._require_plane((r.source).srid), pgtrans._require_plane(srid), pgtrans._require_epoch(r.set);
    IF r.needs_z THEN
        RAISE feature_not_supported USING MESSAGE = format('%L is a spatial fit with a local side, which has no rotation or scale in the plane', (r.set).name);
    END IF;
    p := pgtrans._run(r, ARRAY[x + step, y, 0, x - step, y, 0, x, y + step, 0, x, y - step, 0], false);
    RETURN ARRAY[(p[1] - p[4]) / (2 * step), (p[2] - p[5]) / (2 * step), (p[7] - p[10]) / (2 * step), (p[8] - p[11]) / (2 * step)];
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.rotation(geom @postgis@.geometry, srid integer, parameter_set text DEFAULT NULL) RETURNS double precision
LANGUAGE sql STABLE PARALLEL SAFE COST 10000 SET search_path = pg_catalog, pg_temp AS $$
    SELECT atan2(d[2] - d[3], d[1] + d[4]) FROM pgtrans._derivatives(geom, srid, parameter_set) d
$$;
COMMENT ON FUNCTION pgtrans.rotation IS
    'The angle by which the map turns at a geometry on its way to another SRID. It is in radians and anticlockwise, at the first vertex.';

CREATE OR REPLACE FUNCTION pgtrans.scale(geom @postgis@.geometry, srid integer, parameter_set text DEFAULT NULL) RETURNS double precision
LANGUAGE sql STABLE PARALLEL SAFE COST 10000 SET search_path = pg_catalog, pg_temp AS $$
    SELECT sqrt(abs(d[1] * d[4] - d[2] * d[3])) FROM pgtrans._derivatives(geom, srid, parameter_set) d
$$;
COMMENT ON FUNCTION pgtrans.scale IS
    'The factor by which lengths change at a geometry on its way to another SRID. It is taken at the first vertex; its square is that of areas.';

CREATE OR REPLACE FUNCTION pgtrans.angle_column(
    source_table regclass, column_name text, unit text DEFAULT 'radian', clockwise boolean DEFAULT false, geometry_column text DEFAULT NULL)
RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    geometries text[] := ARRAY(SELECT name FROM pgtrans._geometry_columns(source_table)
                               WHERE NOT generated AND coalesce(name = geometry_column, NOT is_result));
    move_name text := (SELECT min(name) FROM pgtrans._moves_of(ARRAY[source_table::oid]));
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_owner(source_table, 'A move changes the angles, so only the owner may declare them.');
    IF move_name IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s is in move %L, whose angles were fixed at its start', source_table, move_name),
            HINT = 'Cancel the move, declare the column, and start again.';
    END IF;
    DELETE FROM pgtrans.declared_angle d WHERE (d.table_name, d.column_name) = (pgtrans._table_name(source_table), angle_column.column_name);
    IF unit IS NULL AND FOUND THEN
        RETURN;
    END IF;
    PERFORM pgtrans._require_one_of('unit', unit, 'radian', 'degree', 'gon');
    IF NOT EXISTS (SELECT FROM pgtrans._number_columns(source_table) WHERE name = column_name) THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no column %L that holds numbers and is not generated', source_table, column_name);
    ELSIF cardinality(geometries) <> 1 THEN
        RAISE undefined_column USING HINT = 'Name the one that the angle belongs to as geometry_column.',
            MESSAGE = format('table %s has %s geometry columns%s', source_table, cardinality(geometries), ' named ' || quote_literal(geometry_column));
    ELSIF clockwise IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'clockwise cannot be NULL';
    END IF;
    INSERT INTO pgtrans.declared_angle VALUES (pgtrans._table_name(source_table), column_name, unit, clockwise, geometries[1]);
END
$$;
COMMENT ON FUNCTION pgtrans.angle_column IS
    'Declares a column of angles that are to turn with the map in a move. unit is radian, degree or gon, and NULL withdraws the declaration.';
