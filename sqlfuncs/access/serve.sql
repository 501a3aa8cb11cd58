-- What an access function does. Its request and reply types are in the migrations.
--
-- Statements on the table run under the orderer's search_path, behind pg_catalog, because its policies and triggers may
-- rely on it. They qualify every function, and use bare operators only on types that match exactly. Those that spell keys
-- fix the settings on which a key's text depends. Arrays are unnested from a subquery, which hides their length from the
-- planner: it then fetches each row by index or tid and never scans the table.

-- Keeps a table's name, columns and key as they are until commit.
CREATE OR REPLACE FUNCTION pgtrans._hold(relation regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE pg_catalog.format('SELECT FROM ONLY %s WHERE false', relation);
EXCEPTION WHEN undefined_table OR syntax_error THEN
    -- It was dropped or renamed, and _layout_of will know which.
END
$$;

-- Raises if stored keys are void, or if a result would go where no trigger keeps it from going stale.
CREATE OR REPLACE FUNCTION pgtrans._require_unchanged_table(conversion pgtrans.conversion, layout pgtrans._layout, action text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF conversion.mode = 'watch' AND pgtrans._key_changed(conversion, layout.key) THEN
        RAISE SQLSTATE 'PT001' USING MESSAGE = format('the key of %s has changed', layout.source_table);
    ELSIF pgtrans._key_changed(conversion, layout.key) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('the key of %s has changed since the job was ordered', layout.source_table);
    ELSIF action <> 'write' AND pgtrans._key_order(conversion.source_table, layout.key) <> conversion.key_order THEN
        RAISE SQLSTATE 'PT001' USING MESSAGE = format('the key of %s sorts in another order now', layout.source_table);
    ELSIF conversion.mode = 'watch' AND action = 'write' AND (pgtrans._watched_members(conversion) = conversion.members) IS NOT TRUE THEN
        RAISE SQLSTATE 'PT001' USING MESSAGE = format('the partitions or triggers of %s have changed', layout.source_table);
    END IF;
END
$$;

-- Whether the daemon is calling this role's access function. Grants can get lost in a restore, so the session must be the
-- daemon's too. Its statement names the role it means, and code that has crept into its session cannot change that text.
CREATE OR REPLACE FUNCTION pgtrans._is_served(role regrole) RETURNS boolean
LANGUAGE sql STABLE
RETURN (pgtrans._is_trusted(session_user) AND pg_catalog.pg_trigger_depth() = 0
        AND pg_catalog.starts_with(pg_catalog.current_query(), '/* pgtrans as ' || role::oid::text || ' */')) IS TRUE;

CREATE OR REPLACE FUNCTION pgtrans._serve(action text, conversion_id integer, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET work_mem = '32MB' SET jit = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    conversion pgtrans.conversion;
    layout pgtrans._layout;
    reply pgtrans._batch;
BEGIN
    SELECT * INTO conversion FROM pgtrans.conversion c WHERE c.id = conversion_id AND c.ordered_by = pgtrans._me();
    IF NOT FOUND OR NOT pgtrans._is_served(conversion.ordered_by) THEN
        RAISE insufficient_privilege USING MESSAGE = 'only pgtransd may call an access function';
    END IF;
    IF conversion.mode = 'watch' AND conversion.place = 'columns' AND (
        cardinality((request.read_request).keys) <= 64 AND NOT (request.read_request).recheck
        OR cardinality((request.write_request).keys) <= 64 AND NOT ((request.write_request).contended OR (request.write_request).recheck))
    THEN
        EXECUTE format('SELECT * FROM pgtrans._shortcut_%s($1, $2)', conversion.id) INTO reply USING action, request;
    END IF;
    IF action = 'step' THEN
        PERFORM pgtrans._run_step(conversion, (request.step_request).step_id);
    ELSIF action = 'turn' THEN
        PERFORM pgtrans._turn_for_job(conversion, request.turn_request);
    ELSIF reply IS NULL THEN
        IF action <> 'write' THEN
            PERFORM pgtrans._hold(conversion.source_table);
        END IF;
        layout := pgtrans._layout_of(conversion);
        IF action <> 'attach' THEN
            PERFORM pgtrans._require_unchanged_table(conversion, layout, action);
        END IF;
        CASE action
            WHEN 'plan' THEN reply.plan_reply := pgtrans._plan(conversion.source_table, layout, request.plan_request);
            WHEN 'read' THEN reply.read_reply := pgtrans._read(layout, request.read_request);
            WHEN 'audit' THEN reply.audit_reply := pgtrans._audit(layout, request.audit_request);
            WHEN 'write' THEN reply.write_reply := pgtrans._write(conversion, layout, request.write_request);
            WHEN 'sweep' THEN reply.sweep_reply := pgtrans._sweep(conversion, layout, request.sweep_request);
            WHEN 'attach' THEN PERFORM pgtrans._reattach(conversion, layout) WHERE conversion.mode = 'watch';
            WHEN 'seal' THEN NULL;
        END CASE;
    END IF;
    -- These two are never the last call before a commit.
    IF action NOT IN ('read', 'audit') THEN
        PERFORM pgtrans._seal(conversion);
    END IF;
    RETURN reply;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._reattach(watch pgtrans.conversion, layout pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._attach(watch, layout, false);
    IF pgtrans._key_changed(watch, layout.key) THEN
        -- Outwait editors that have queued keys of the old kind.
        EXECUTE format('LOCK TABLE %s IN SHARE MODE', layout.source_table);
    END IF;
END
$$;
