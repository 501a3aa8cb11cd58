-- Storing an order, and who may.

CREATE OR REPLACE FUNCTION pgtrans._store_conversion(c pgtrans.conversion) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._open_access();
    INSERT INTO pgtrans.conversion (mode, source_table, source_column, target_table, target_column, side_columns, target_srid, parameter_set,
                                    heights, inverse, recipe, fresh, search_path, key_by_name, key_by_number)
    VALUES (c.mode, c.source_table, c.source_column, c.target_table, c.target_column, c.side_columns, c.target_srid, c.parameter_set,
            c.heights, c.inverse, c.recipe, c.fresh, c.search_path, c.key_by_name, c.key_by_number)
    RETURNING * INTO c;
    RETURN c;
END
$$;

-- What an order entails beyond the caller's rights. The insert policy has shown that the caller owns the target.
CREATE OR REPLACE FUNCTION pgtrans._conversion_ordered() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    l pgtrans._layout;
    once pgtrans.conversion := NEW;
BEGIN
    PERFORM pgtrans._use(NEW.recipe);
    IF NEW.mode = 'verify' THEN
        RETURN NULL;
    END IF;
    WITH earlier AS (
        UPDATE pgtrans.conversion SET ended_at = coalesce(ended_at, clock_timestamp())
        WHERE target_table = NEW.target_table AND target_column = NEW.target_column AND id <> NEW.id
          AND (mode = 'convert' OR ended_at IS NOT NULL)
        RETURNING id)
    DELETE FROM pgtrans.row_error WHERE conversion_id IN (SELECT id FROM earlier);
    IF NEW.mode = 'watch' THEN
        -- No trigger names the columns yet, so take the names as ordered.
        once.mode := 'convert';
        l := pgtrans._layout_of(once);
        PERFORM pgtrans._write_watch_functions(NEW, l);
    END IF;
    RETURN NULL;
END
$$;
CREATE OR REPLACE TRIGGER ordered AFTER INSERT ON pgtrans.conversion FOR EACH ROW EXECUTE FUNCTION pgtrans._conversion_ordered();

CREATE OR REPLACE FUNCTION pgtrans._conversion_ended() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgtrans.job SET state = 'cancelled' WHERE conversion_id = NEW.id AND state IN ('queued', 'running');
    RETURN NULL;
END
$$;
CREATE OR REPLACE TRIGGER ended AFTER UPDATE OF ended_at ON pgtrans.conversion
    FOR EACH ROW WHEN (OLD.ended_at IS NULL AND NEW.ended_at IS NOT NULL) EXECUTE FUNCTION pgtrans._conversion_ended();

CALL pgtrans._policy('pgtrans.conversion', 'read', 'FOR SELECT USING (true)');
CALL pgtrans._policy('pgtrans.conversion', 'order_own',
    $$FOR INSERT WITH CHECK (ordered_by = pgtrans._me() AND (mode = 'verify' OR pgtrans._owns(target_table)))$$);
CALL pgtrans._policy('pgtrans.conversion', 'end_own', 'FOR UPDATE USING (pgtrans._owns(target_table) AND ended_at IS NULL) WITH CHECK (true)');
CALL pgtrans._grant('INSERT, UPDATE (ended_at, members) ON pgtrans.conversion', 'operator');
