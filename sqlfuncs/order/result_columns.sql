-- The four result columns, in whichever table holds them.

-- Adds the four columns without touching a row. Rows already there read as pending.
CREATE OR REPLACE FUNCTION pgtrans._add_result_columns(conversion pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    typmod integer := pgtrans._source_typmod(conversion);
    fields jsonb := pgtrans._result_fields(conversion) || jsonb_build_object('srid', conversion.target_srid);
BEGIN
    PERFORM pgtrans._ddl(pgtrans._fill($sql$
        ALTER TABLE {{target_table}} ADD {{result}} @postgis@.geometry{{modifier}}, ADD {{status}} text DEFAULT 'pending',
            ADD {{residual}} double precision, ADD {{set_id}} integer$sql$, fields,
        'modifier', CASE WHEN typmod >= 0 THEN format('(%s, %s)', @postgis@.postgis_typmod_type(typmod), conversion.target_srid) END));
    IF typmod < 0 THEN
        -- Any type modifier fixes the dimensions, and this source may mix them. geometry_columns reads the SRID from a
        -- constraint as the text between two equals signs; without the second it would stumble over NOT VALID.
        PERFORM pgtrans._ddl(pgtrans._fill('ALTER TABLE {{target_table}} ADD CHECK ((@postgis@.st_srid({{result}}) = {{srid}}) = true) NOT VALID', fields));
    END IF;
END
$$;

-- Whether the result columns of an earlier conversion are there. Raises if other columns hold their names.
CREATE OR REPLACE FUNCTION pgtrans._has_result_columns(c pgtrans.conversion) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    taken text := (SELECT min(attname::text) FROM pg_attribute
                   WHERE attrelid = c.target_table AND attname = ANY (pgtrans._result_columns(c.target_column)) AND NOT attisdropped);
    srid integer;
BEGIN
    IF taken IS NULL THEN
        RETURN false;
    END IF;
    SELECT coalesce(CASE WHEN typmod >= 0 THEN @postgis@.postgis_typmod_srid(typmod) END,
                    (SELECT target_srid FROM pgtrans.conversion
                     WHERE target_table = c.target_table AND target_column = c.target_column ORDER BY id DESC LIMIT 1), c.target_srid)
    INTO srid FROM pgtrans._geometry_columns(c.target_table) WHERE name = c.target_column AND is_result;
    IF NOT FOUND THEN
        RAISE duplicate_column USING MESSAGE = format('table %s already has a column %I', c.target_table, taken),
            HINT = 'Choose another name as target_column.';
    ELSIF srid <> c.target_srid THEN
        RAISE duplicate_column USING MESSAGE = format('column %I of %s holds results in SRID %s', c.target_column, c.target_table, srid),
            HINT = 'Choose another name as target_column.';
    END IF;
    RETURN true;
END
$$;
