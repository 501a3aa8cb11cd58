-- Writing rows into a successor, or back into the old table.
--
-- A row is copied only in the version that was read. One that has changed since is in the queue again, and so is never
-- put off. A row that failed is left as it was; no cut-over takes place while there is one.

-- One of several results, which follow a table of their starts and lengths.
CREATE OR REPLACE FUNCTION pgtrans._result_part(results bytea, n integer) RETURNS bytea
LANGUAGE sql IMMUTABLE
RETURN nullif(pg_catalog.substr(results, ('x' || pg_catalog.encode(pg_catalog.substr(results, 8 * n - 7, 4), 'hex'))::bit(32)::integer,
                                         ('x' || pg_catalog.encode(pg_catalog.substr(results, 8 * n - 3, 4), 'hex'))::bit(32)::integer), '');

-- The keys whose copies are out of date, as they are queued or have failed. Only the daemon's call of the orderer's access function gets them.
CREATE OR REPLACE FUNCTION pgtrans._stale_keys(the_conversion integer) RETURNS TABLE (key text, is_queued boolean)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT row_key, queued FROM (SELECT conversion_id, row_key, true FROM pgtrans.edit_queue
                                 UNION SELECT conversion_id, row_key, false FROM pgtrans._stored_error) s(conversion_id, row_key, queued)
    WHERE conversion_id = the_conversion AND pgtrans._is_served((SELECT ordered_by FROM pgtrans.conversion WHERE id = the_conversion))
$$;

-- The statement that copies the rows of a request. It may first remove their earlier copies, and with purge all others
-- that are out of date. What is left was in the table in this very snapshot, and so meets its unique constraints.
CREATE OR REPLACE FUNCTION pgtrans._copy_statement(conversion pgtrans.conversion, layout pgtrans._layout, replace boolean, purge boolean) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry pgtrans.move_table := (SELECT m FROM pgtrans.move_table m WHERE id = conversion.move_table_id);
    moved text[] := entry.columns || ARRAY(SELECT jsonb_array_elements(entry.angles) ->> 'column');
    fields jsonb := to_jsonb(layout) || jsonb_build_object('guard', pgtrans._guard(layout), 'rows', pgtrans._request_rows('$1'), 'id', conversion.id);
BEGIN
    SELECT fields || jsonb_build_object('columns', '(' || string_agg(quote_ident(attname), ', ' ORDER BY attnum) || ')', 'values', string_agg(CASE
               WHEN attname <> ALL (moved) THEN 't.' || quote_ident(attname)
               WHEN attname <> ALL (entry.columns) THEN format($sql$pg_catalog.encode(pgtrans._result_part(u.result, %s), 'escape')::%s$sql$,
                                                               array_position(moved, attname::text), format_type(atttypid, atttypmod))
               WHEN cardinality(moved) = 1 THEN $sql$u.result::@postgis@.geometry$sql$
               ELSE format($sql$pgtrans._result_part(u.result, %s)::@postgis@.geometry$sql$, array_position(moved, attname::text)) END, ', ' ORDER BY attnum))
    INTO fields FROM pg_attribute WHERE attrelid = conversion.target_table AND attnum > 0 AND NOT attisdropped AND attgenerated = '';
    fields := fields || jsonb_build_object('fresh', pgtrans._fill($sql${{rows}} u JOIN {{source_table}} t ON {{guard}} WHERE u.status <> 'failed'$sql$, fields));
    -- A failed row that this transaction has written is current, although its error still stands.
    fields := fields || jsonb_build_object('replaced', pgtrans._fill($sql$
        SELECT u.key, true AS due FROM {{fresh}}
        UNION ALL
        SELECT u.key, true FROM (SELECT pg_catalog.unnest((SELECT ($1).claimed_keys)) AS key) u WHERE NOT EXISTS (SELECT FROM {{source_table}} t WHERE {{has_key}})$sql$
        || CASE WHEN purge THEN ' UNION ALL SELECT pg_catalog.unnest(($1).claimed_keys), true UNION ALL SELECT * FROM pgtrans._stale_keys({{id}})' ELSE '' END, fields));
    IF conversion.key_columns = '{ctid}' THEN
        RETURN pgtrans._fill($sql$
            WITH unmapped AS (DELETE FROM {{map}} m USING ({{replaced}}) u WHERE m.{{source_row}} = u.key::tid AND (u.due OR pg_catalog.age(m.xmin) > 0)
                              RETURNING m.{{target_row}} AS tid),
            removed AS (DELETE FROM ONLY {{target_table}} WHERE ctid = ANY (ARRAY(SELECT tid FROM unmapped)) RETURNING 1),
            added AS (INSERT INTO {{target_table}} {{columns}} OVERRIDING SYSTEM VALUE
                      SELECT {{values}} FROM {{fresh}} AND (SELECT pg_catalog.count(*) FROM removed) >= 0 ORDER BY t.ctid RETURNING ctid AS tid)
            INSERT INTO {{map}} ({{source_row}}, {{target_row}})
            SELECT pg_catalog.unnest(ARRAY(SELECT t.ctid FROM {{fresh}} ORDER BY t.ctid)), pg_catalog.unnest(ARRAY(SELECT tid FROM added))$sql$,
            fields || pgtrans._map_fields(conversion));
    END IF;
    RETURN pgtrans._fill(CASE WHEN replace THEN $sql$
        WITH removed AS (DELETE FROM ONLY {{target_table}} t USING ({{replaced}}) u WHERE {{has_key}} AND (u.due OR pg_catalog.age(t.xmin) > 0) RETURNING 1)
        INSERT INTO {{target_table}} {{columns}} OVERRIDING SYSTEM VALUE SELECT {{values}} FROM {{fresh}} AND (SELECT pg_catalog.count(*) FROM removed) >= 0$sql$
        ELSE 'INSERT INTO {{target_table}} {{columns}} OVERRIDING SYSTEM VALUE SELECT {{values}} FROM {{fresh}}' END, fields);
END
$$;

-- The ledger keeps for the protocol what a successor has no column for: the keys of extrapolated rows, and each largest residual so far.
CREATE OR REPLACE FUNCTION pgtrans._enter_in_ledger(conversion pgtrans.conversion, request pgtrans._write_request) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE pgtrans._fill($sql$
        WITH replaced AS (DELETE FROM {{ledger}} WHERE move_table_id = $1 AND row_key = ANY ($5))
        INSERT INTO {{ledger}} (move_table_id, row_key, residual)
        SELECT $1, $2[unnest(array_positions($3, 'extrapolated'))], NULL
        UNION ALL
        SELECT $1, NULL, max(residual) FROM unnest($4) residual
        HAVING max(residual) > (SELECT coalesce(max(residual), -1) FROM {{ledger}} WHERE move_table_id = $1 AND row_key IS NULL)$sql$,
        jsonb_build_object('ledger', pgtrans._aid(conversion.move_table_id, 'ledger')))
    USING conversion.move_table_id, request.keys, request.statuses, CASE WHEN NOT conversion.backward THEN request.residuals END,
          CASE WHEN request.repeated OR request.recheck THEN request.keys END;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._successor_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    BEGIN
        PERFORM pgtrans._write_at_least(0, layout, request, pgtrans._copy_statement(conversion, layout, request.repeated OR request.recheck, false));
    EXCEPTION WHEN unique_violation OR exclusion_violation THEN
        -- A row has taken a value from another, whose own edit is further back in the queue.
        PERFORM pgtrans._write_at_least(0, layout, request, pgtrans._copy_statement(conversion, layout, true, true));
    END;
    PERFORM pgtrans._enter_in_ledger(conversion, request) WHERE NOT (conversion.backward AND conversion.key_columns = '{ctid}');
    RETURN '{}';
END
$$;
