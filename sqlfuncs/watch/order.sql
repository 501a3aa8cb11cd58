-- Starting and ending a watch, with the caller's rights.

-- The watch in force that does just what is ordered, and whose jobs the caller may order.
CREATE OR REPLACE FUNCTION pgtrans._same_watch(ordered pgtrans.conversion) RETURNS integer
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT w.id FROM pgtrans._watches_on(ordered.target_table, ordered.target_column) w
    WHERE w.source_table = ordered.source_table AND (pgtrans._present_names(w))[1] = ordered.source_column AND pg_has_role(w.ordered_by, 'USAGE')
      AND (w.ordered_by = pgtrans._me() OR (pgtrans._access_of(w.ordered_by)).name IS NOT NULL)
      AND (w.target_srid, w.parameter_set, w.inverse) IS NOT DISTINCT FROM (ordered.target_srid, ordered.parameter_set, ordered.inverse)
      AND w.heights IN (ordered.heights, coalesce(nullif(ordered.heights, ''), 'keep'))
      AND (w.recipe -> 'set' = ordered.recipe -> 'set') IS NOT FALSE
      AND (w.recipe IS NULL OR ordered.recipe IS NULL OR w.recipe -> 'height_set' IS NOT DISTINCT FROM ordered.recipe -> 'height_set')
$$;

-- Gives a locked table the triggers that it lacks, and records them.
CREATE OR REPLACE FUNCTION pgtrans._arm(watch pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._attach(watch, pgtrans._layout_of(watch), true);
    UPDATE pgtrans._stored_conversion SET members = pgtrans._watched_members(watch), storage = pgtrans._storage_of(watch), error = NULL
    WHERE id = watch.id;
END
$$;

-- The same order again cures whatever ails the watch, and checks every row.
CREATE OR REPLACE FUNCTION pgtrans._watch_again(watch_id integer, channel text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watch pgtrans.conversion := (SELECT w FROM pgtrans.conversion w WHERE id = watch_id);
BEGIN
    RAISE NOTICE 'table % is already watched; checking every row', watch.source_table;
    PERFORM pgtrans._open_access();
    IF pgtrans._watched_members(watch) IS NULL THEN
        PERFORM pgtrans._lock_politely(ARRAY[watch.source_table]);
        PERFORM pgtrans._arm(watch);
    END IF;
    UPDATE pgtrans._stored_conversion SET notify = nullif(channel, '') WHERE id = watch_id AND channel IS NOT NULL;
    RETURN pgtrans._enqueue('watch', '{"recheck": true}', watch_id);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._watch(c pgtrans.conversion, channel text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    same integer;
BEGIN
    PERFORM pgtrans._require_owner(c.source_table, 'A watch adds triggers, which only the owner may do.');
    IF octet_length(channel) > 63 OR starts_with(channel, 'pgtrans_') THEN
        RAISE invalid_name USING MESSAGE = format('%L cannot be the channel of a watch', channel),
            HINT = 'Give notify a name of up to 63 bytes that does not begin with pgtrans_. QGIS listens on ''qgis''.';
    END IF;
    PERFORM pgtrans._settle_restored_triggers(c);
    same := pgtrans._same_watch(c);
    IF same IS NOT NULL THEN
        RETURN pgtrans._watch_again(same, channel);
    END IF;
    PERFORM pgtrans._require_free_target(c), pgtrans._has_result_columns(c);
    PERFORM pgtrans._lock_politely(ARRAY[c.source_table]);
    -- Another order may have come in while we waited.
    PERFORM pgtrans._require_free_target(c);
    c.notify := nullif(channel, '');
    EXECUTE pgtrans._place_call(c, 'watch($1)') INTO c USING c;
    PERFORM pgtrans._arm(c);
    RETURN pgtrans._enqueue('watch', '{}', c.id);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._end_watch(watch pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE pgtrans._place_call(watch, 'unwatch($1)') USING watch;
    PERFORM pgtrans._detach(watch.id);
    UPDATE pgtrans._stored_conversion SET ended_at = clock_timestamp() WHERE id = watch.id;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._may_forget(orderer regrole, table_owner text) RETURNS boolean
LANGUAGE sql STABLE
RETURN (pg_catalog.pg_has_role(orderer, 'USAGE') OR pg_catalog.pg_has_role(pg_catalog.to_regrole(table_owner), 'USAGE') OR pgtrans._is_trusted(current_user)) IS TRUE;
