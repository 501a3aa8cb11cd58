-- Ordering work on a table. A function that orders has no SET clause, because it must see the caller's
-- search_path: that places target_table, and the table's own triggers may rely on it.

CREATE OR REPLACE FUNCTION pgtrans.convert_table(
    source_table regclass, target_srid integer, parameter_set text DEFAULT NULL, source_column text DEFAULT NULL,
    target_column text DEFAULT NULL, target_table text DEFAULT NULL, heights text DEFAULT NULL, inverse boolean DEFAULT false,
    key_columns text[] DEFAULT NULL, epoch double precision DEFAULT NULL)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._convert_table(pgtrans._into_table(
        pgtrans._draft('convert', source_table, target_srid, pgtrans._at_epoch(parameter_set, epoch), source_column, target_column, heights, inverse,
                       pg_catalog.current_setting('search_path'), key_columns),
        target_table, pg_catalog.to_regclass(target_table), pg_catalog.current_schema()));
END
$$;
COMMENT ON FUNCTION pgtrans.convert_table IS
    'Converts the rows that a table has now. Results go into four new columns or into target_table. Returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans.watch(
    source_table regclass, target_srid integer, parameter_set text DEFAULT NULL, source_column text DEFAULT NULL,
    target_column text DEFAULT NULL, heights text DEFAULT NULL, inverse boolean DEFAULT false, notify text DEFAULT NULL,
    target_table text DEFAULT NULL, epoch double precision DEFAULT NULL)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._watch(pgtrans._into_table(
        pgtrans._draft('watch', source_table, target_srid, pgtrans._at_epoch(parameter_set, epoch), source_column, target_column, heights, inverse,
                       pg_catalog.current_setting('search_path')),
        target_table, pg_catalog.to_regclass(target_table), pg_catalog.current_schema()), notify);
END
$$;
COMMENT ON FUNCTION pgtrans.watch IS
    'Converts a table''s rows, and every later insert and update. Results go into four new columns or into target_table. Returns the id of the job for the present rows.';

CREATE OR REPLACE FUNCTION pgtrans.unwatch(source_table regclass, target_column text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watches pgtrans.conversion[];
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._follow_tables();
    watches := ARRAY(SELECT w FROM pgtrans.conversion w
                     WHERE mode = 'watch' AND ended_at IS NULL AND move_table_id IS NULL AND unwatch.source_table IN (w.source_table, w.target_table)
                       AND coalesce(coalesce((pgtrans._present_names(w))[2], w.target_column) = unwatch.target_column, true));
    IF cardinality(watches) <> 1 THEN
        RAISE undefined_object USING
            MESSAGE = CASE WHEN cardinality(watches) > 1 THEN format('table %s has %s watches', source_table, cardinality(watches))
                           ELSE format('table %s has no watch%s', source_table, ' that writes ' || quote_ident(target_column)) END,
            HINT = 'Name the result column, or the companion table as the table. The view pgtrans.watch_status lists the watches.';
    END IF;
    PERFORM pgtrans._require_owner(watches[1].source_table, 'Ending a watch drops its triggers, which only the owner may do.');
    PERFORM pgtrans._lock_politely(ARRAY[watches[1].source_table]);
    PERFORM pgtrans._end_watch(watches[1]);
END
$$;
COMMENT ON FUNCTION pgtrans.unwatch IS 'Ends the watch that writes target_column. The columns or the companion table stay, with their results.';

CREATE OR REPLACE FUNCTION pgtrans.forget_watch(watch_id integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    IF NOT EXISTS (SELECT FROM pgtrans.watch_status WHERE id = watch_id AND state = 'ended') THEN
        RAISE undefined_object USING MESSAGE = format('no watch %s has lost its table', watch_id),
            HINT = 'The view pgtrans.watch_status shows those as ended. Any other is ended by pgtrans.unwatch().';
    ELSIF NOT (SELECT pgtrans._may_forget(ordered_by, source_owner) FROM pgtrans.conversion WHERE id = watch_id) THEN
        RAISE insufficient_privilege USING MESSAGE = format('role %I neither ordered watch %s nor owned its table', current_user, watch_id);
    END IF;
    UPDATE pgtrans._stored_conversion SET lost_table = NULL, ended_at = coalesce(ended_at, clock_timestamp()) WHERE id = watch_id;
    PERFORM pgtrans._detach(watch_id);
END
$$;
COMMENT ON FUNCTION pgtrans.forget_watch IS 'Takes a watch of yours whose table was dropped off watch_status.';

CREATE OR REPLACE FUNCTION pgtrans.verify(result_table regclass, target_column text DEFAULT NULL, area_tolerance double precision DEFAULT 0.0001)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._verify(result_table, target_column, area_tolerance, pg_catalog.current_setting('search_path'));
END
$$;
COMMENT ON FUNCTION pgtrans.verify IS
    'Recomputes a converted table and lists what is wrong. pgtrans.finding gets the rows that are stale or altered, became invalid or changed area. Returns the job''s id.';
