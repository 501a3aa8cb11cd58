-- The angle columns of a move.

-- bits is 32 or 64 for a float, and otherwise 0. decimals is NULL if the type does not fix them.
CREATE OR REPLACE FUNCTION pgtrans._number_columns(relation regclass) RETURNS TABLE (name text, bits integer, decimals integer, is_inherited boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT attname::text, CASE base WHEN 'float4'::regtype THEN 32 WHEN 'float8'::regtype THEN 64 ELSE 0 END,
           information_schema._pg_numeric_scale(base, greatest(atttypmod, t.typtypmod)), attinhcount > 0
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid, coalesce(nullif(t.typbasetype, 0), t.oid) base
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped AND attgenerated = '' AND base = ANY ('{float4,float8,numeric,int2,int4,int8}'::regtype[])
$$;

-- The declared angles of a table and its ancestors whose geometry is among those that move, in the form of repository.Angle.
CREATE OR REPLACE FUNCTION pgtrans._angles_of(relation regclass, geometries text[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE ancestor (id, depth) AS (
        SELECT relation::oid, 0 UNION SELECT inhparent, depth + 1 FROM pg_inherits JOIN ancestor ON inhrelid = id)
    SELECT coalesce(jsonb_agg(angle), '[]') FROM (
        SELECT DISTINCT ON (n.name) jsonb_build_object('column', n.name, 'geometry', array_position(geometries, d.geometry_column) - 1,
                   'unit', d.unit, 'clockwise', d.clockwise, 'bits', n.bits, 'decimals', n.decimals)
        FROM ancestor a JOIN pgtrans.declared_angle d ON d.table_name = pgtrans._table_name(a.id)
        JOIN pgtrans._number_columns(relation) n ON n.name = d.column_name
        WHERE d.geometry_column = ANY (geometries) ORDER BY n.name, a.depth) s (angle)
$$;

-- The plan's rows for the angles that turn, and for the columns that look as if they should.
CREATE OR REPLACE FUNCTION pgtrans._planned_angles(columns pgtrans._moved_column[]) RETURNS TABLE (turns boolean, object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT a IS NOT NULL, format('%s%s.%I', CASE WHEN a IS NULL THEN 'column ' END, relation, n.name),
           coalesce('is an angle in ' || (a ->> 'unit') || 's, and turns with the map', 'may be an angle, which would not turn with the map'),
           CASE WHEN a IS NULL THEN format('If it is, declare it with its unit and sense: SELECT pgtrans.angle_column(%L, %L, unit => %L, clockwise => false);',
                                           relation, n.name, CASE WHEN n.name ~* '^drehwinkel' THEN 'radian' ELSE 'degree' END) END
    FROM (SELECT relation, pgtrans._angles_of(relation, array_agg(name)) FROM unnest(columns) GROUP BY relation) t (relation, angles)
    CROSS JOIN pgtrans._number_columns(relation) n LEFT JOIN jsonb_array_elements(angles) a ON a ->> 'column' = n.name
    WHERE a IS NOT NULL OR NOT n.is_inherited AND n.name ~* 'winkel|drehung|richtung|(?<![a-z])angle|rotation|orient|ori$|azimut|bearing'
    UNION ALL
    SELECT false, format('column %s.%I', relation, d.column_name),
           format('is declared as an angle of %I, but one of the two was renamed, dropped or changed, so it would not turn', d.geometry_column),
           format('Withdraw it with SELECT pgtrans.angle_column(%L, %L, NULL); and declare the present column.', relation, d.column_name)
    FROM (SELECT DISTINCT relation FROM unnest(columns)) t JOIN pgtrans.declared_angle d ON d.table_name = pgtrans._table_name(relation)
    WHERE d.column_name NOT IN (SELECT name FROM pgtrans._number_columns(relation))
       OR d.geometry_column NOT IN (SELECT name FROM pgtrans._geometry_columns(relation))
$$;
