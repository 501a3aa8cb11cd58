-- Storing an order, and who may.

CREATE OR REPLACE FUNCTION pgtrans._store_conversion(c pgtrans.conversion) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._open_access();
    INSERT INTO pgtrans._stored_conversion (
        mode, source_name, source_owner, source_column, target_name, target_column, side_columns, target_srid, parameter_set, heights, inverse,
        recipe, fresh, search_path, key_by_name, key_by_number, key_order, notify, refuses_drawing, place, key_columns, move_table_id, backward)
    VALUES (c.mode, pgtrans._table_name(c.source_table), (SELECT relowner::regrole FROM pg_class WHERE oid = c.source_table), c.source_column,
            pgtrans._table_name(c.target_table), c.target_column, c.side_columns, c.target_srid, c.parameter_set, c.heights, c.inverse,
            c.recipe, c.fresh, c.search_path, c.key_by_name, c.key_by_number, pgtrans._key_order(c.source_table, pgtrans._key_of(c.source_table, c.key_columns)),
            c.notify, true, c.place, c.key_columns, c.move_table_id, c.backward IS TRUE)
    RETURNING id INTO c.id;
    SELECT * INTO c FROM pgtrans.conversion WHERE id = c.id;
    RETURN c;
END
$$;

-- What an order entails beyond the caller's rights. The trigger before this one has shown that the caller owns the target.
CREATE OR REPLACE FUNCTION pgtrans._conversion_ordered() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ordered pgtrans.conversion := (SELECT c FROM pgtrans.conversion c WHERE id = NEW.id);
    once pgtrans.conversion := ordered;
BEGIN
    PERFORM pgtrans._use(NEW.recipe);
    IF NEW.mode = 'verify' THEN
        RETURN NULL;
    END IF;
    WITH earlier AS (
        UPDATE pgtrans.conversion SET ended_at = coalesce(ended_at, clock_timestamp())
        WHERE target_table = NEW.target_table AND target_column = NEW.target_column AND id <> NEW.id AND NEW.move_table_id IS NULL
          AND (mode = 'convert' OR ended_at IS NOT NULL)
        RETURNING id)
    DELETE FROM pgtrans._stored_error WHERE conversion_id IN (SELECT id FROM earlier);
    IF NEW.mode = 'watch' THEN
        -- No trigger names the columns yet, so take the names as ordered.
        once.mode := 'convert';
        PERFORM pgtrans._write_watch_functions(ordered, pgtrans._layout_of(once), 'pgtrans');
        -- It takes the place of the watch on a dropped table of this name.
        UPDATE pgtrans.conversion SET lost_table = NULL, ended_at = coalesce(ended_at, clock_timestamp())
        WHERE lost_table = NEW.source_name AND target_column = NEW.target_column;
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._conversion_ended() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgtrans.job SET state = 'cancelled' WHERE conversion_id = NEW.id AND state IN ('queued', 'running');
    RETURN NULL;
END
$$;
