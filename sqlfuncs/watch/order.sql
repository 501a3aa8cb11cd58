-- Starting a watch, with the caller's rights.

-- The watch in force that does just what is ordered, and whose jobs the caller may order.
CREATE OR REPLACE FUNCTION pgtrans._same_watch(ordered pgtrans.conversion) RETURNS integer
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT w.id FROM pgtrans._watches_on(ordered.target_table, ordered.target_column) w
    WHERE (pgtrans._watched_columns(w.id, w.source_table))[1] = ordered.source_column AND pg_has_role(w.ordered_by, 'USAGE')
      AND (w.ordered_by = pgtrans._me() OR (pgtrans._access_of(w.ordered_by)).name IS NOT NULL)
      AND (w.target_srid, w.parameter_set, w.heights, w.inverse)
          IS NOT DISTINCT FROM (ordered.target_srid, ordered.parameter_set, ordered.heights, ordered.inverse)
      AND (w.recipe -> 'set' = ordered.recipe -> 'set') IS NOT FALSE
$$;

CREATE OR REPLACE FUNCTION pgtrans._watch(c pgtrans.conversion) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    same integer := pgtrans._same_watch(c);
BEGIN
    PERFORM pgtrans._require_owner(c.source_table, 'A watch adds columns and triggers, which only the owner may do.');
    IF (SELECT generated FROM pgtrans._geometry_columns(c.source_table) WHERE name = c.source_column) THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is generated, and triggers cannot see it change', c.source_column),
            HINT = 'Use pgtrans.convert_table(), or fill the column by a trigger.';
    ELSIF same IS NOT NULL THEN
        RAISE NOTICE 'table % is already watched; converting the rows that have no result', c.source_table;
        PERFORM pgtrans._open_access();
        RETURN pgtrans._enqueue('watch', '{}', same);
    END IF;
    PERFORM pgtrans._require_free_target(c), pgtrans._has_result_columns(c);
    PERFORM pgtrans._lock_politely(c.source_table);
    -- Another order may have come in while we waited.
    PERFORM pgtrans._require_free_target(c);
    EXECUTE pgtrans._place_call(c, 'watch($1)') INTO c USING c;
    PERFORM pgtrans._attach(c, pgtrans._layout_of(c));
    UPDATE pgtrans.conversion SET members = pgtrans._watched_members(c) WHERE id = c.id;
    RETURN pgtrans._enqueue('watch', '{}', c.id);
END
$$;
