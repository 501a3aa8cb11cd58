-- The daemon's role has no rights on users' tables. Each ordering role owns one SECURITY DEFINER
-- function that passes the daemon's request to _serve, so rows are read and written, and the table's
-- triggers and policies run, with that role's rights.

CREATE OR REPLACE FUNCTION pgtrans._access_source() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'BEGIN RETURN pgtrans._serve($1, $2, $3); END';

-- A role's access function, provided that it is still as _open_access made it. Its owner could alter
-- it to run code as the daemon, so the daemon checks before it commits that the version is unchanged.
CREATE OR REPLACE FUNCTION pgtrans._access_of(role regrole, OUT name text, OUT version text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    SELECT proname, concat(oid, '/', xmin) INTO name, version FROM pg_proc
    WHERE proname >= 'as_role_' AND proname < 'as_role`' AND pronamespace = 'pgtrans_access'::regnamespace AND proowner = role
      AND prosecdef AND prosrc = pgtrans._access_source() AND prolang = (SELECT oid FROM pg_language WHERE lanname = 'plpgsql')
      AND proconfig = '{"search_path=pg_catalog, pg_temp"}' AND prorettype = 'pgtrans._batch'::regtype AND pronargdefaults = 0
      AND oidvectortypes(proargtypes) = 'text, integer, pgtrans._batch'
    ORDER BY oid LIMIT 1;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_access_unchanged(role oid, version text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_proc WHERE oid = split_part(version, '/', 1)::oid AND xmin = split_part(version, '/', 2)::xid) THEN
        RAISE serialization_failure USING MESSAGE = format('the access function of role %s changed while in use', role::regrole);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._open_access() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text := (pgtrans._access_of(pgtrans._me())).name;
    signature text;
    worker regrole;
BEGIN
    signature := format('pgtrans_access.%I(text, integer, pgtrans._batch)', coalesce(name, 'as_role_' || left(gen_random_uuid()::text, 8)));
    IF name IS NULL THEN
        EXECUTE format('CREATE FUNCTION %s RETURNS pgtrans._batch LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS %L',
            signature, pgtrans._access_source());
        EXECUTE format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', signature);
        -- The caller's default privileges may have granted it to anyone.
        FOR worker IN SELECT DISTINCT grantee FROM pg_proc, aclexplode(proacl) WHERE oid = signature::regprocedure AND grantee <> proowner LOOP
            EXECUTE format('REVOKE ALL ON FUNCTION %s FROM %s', signature, worker);
        END LOOP;
    END IF;
    FOREACH worker IN ARRAY ARRAY[to_regrole('pgtrans_daemon'), (SELECT nspowner::regrole FROM pg_namespace WHERE nspname = 'pgtrans')] LOOP
        IF NOT has_function_privilege(worker, signature, 'EXECUTE') THEN
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %s', signature, worker);
        END IF;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._command_counter() RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    counter bigint;
BEGIN
    INSERT INTO pgtrans.fence VALUES (pg_backend_pid()) RETURNING cmin::text::bigint INTO counter;
    DELETE FROM pgtrans.fence WHERE id = pg_backend_pid();
    RETURN counter;
END
$$;
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._command_counter', 'operator');

-- Leaves nothing of the table's own code to run later, when the daemon's role is back in charge:
-- deferred triggers and held cursors would run at commit, and temporary objects in later batches.
CREATE OR REPLACE FUNCTION pgtrans._seal(c pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    before bigint;
BEGIN
    -- _write has made all constraints immediate, so only a trigger that deferred one again has left any.
    -- Running it could queue another, which takes a write: two commands lie between two readings of the counter.
    IF pg_current_xact_id_if_assigned() IS NOT NULL AND EXISTS (SELECT FROM pg_trigger WHERE tgdeferrable AND tgrelid <> 'pgtrans.edit_queue'::regclass) THEN
        FOR round IN 1 .. 6 LOOP
            IF round = 6 THEN
                RAISE triggered_action_exception USING MESSAGE = 'the table''s triggers keep deferring work to the end of the transaction';
            END IF;
            before := pgtrans._command_counter();
            PERFORM set_config('search_path', pgtrans._path_of(c), true);
            SET CONSTRAINTS ALL IMMEDIATE;
            PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
            EXIT WHEN pgtrans._command_counter() = before + 2;
        END LOOP;
    END IF;
    IF EXISTS (SELECT FROM pg_cursor() WHERE is_holdable) THEN
        RAISE triggered_action_exception USING MESSAGE = 'a trigger or policy of the table left a cursor WITH HOLD open';
    END IF;
    IF pg_my_temp_schema() <> 0 THEN
        DISCARD TEMP;
    END IF;
END
$$;

-- Keeps a table's name, columns and key as they are until commit.
CREATE OR REPLACE FUNCTION pgtrans._hold(relation regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE pg_catalog.format('SELECT FROM ONLY %s WHERE false', relation);
EXCEPTION WHEN undefined_table OR syntax_error THEN
    -- It was dropped or renamed, and _layout_of will know which.
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._serve(action text, conversion_id integer, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET work_mem = '32MB' SET jit = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    c pgtrans.conversion;
    l pgtrans._layout;
    reply pgtrans._batch;
BEGIN
    SELECT * INTO c FROM pgtrans.conversion WHERE id = conversion_id AND ordered_by = pgtrans._me();
    -- The daemon's statement names the role it means. Code that has crept into its session cannot change that text.
    IF NOT FOUND OR pg_trigger_depth() > 0 OR NOT starts_with(current_query(), format('/* pgtrans as %s */', c.ordered_by::oid)) THEN
        RAISE insufficient_privilege USING MESSAGE = 'only pgtransd may call an access function';
    END IF;
    IF c.mode = 'watch' AND cardinality(request.keys) <= 64 AND NOT request.info ? 'stride' THEN
        EXECUTE format('SELECT * FROM pgtrans._shortcut_%s($1, $2)', c.id) INTO reply USING action, request;
        IF reply.info IS NOT NULL THEN
            IF action = 'write' THEN
                PERFORM pgtrans._seal(c);
            END IF;
            RETURN reply;
        END IF;
    END IF;
    IF action <> 'write' THEN
        PERFORM pgtrans._hold(c.source_table);
    END IF;
    l := pgtrans._layout_of(c);
    IF action = 'attach' THEN
        NULL;
    ELSIF c.mode = 'watch' AND pgtrans._key_changed(c, l.key) THEN
        RAISE SQLSTATE 'PT001' USING MESSAGE = format('the key of %s has changed', l.source_table);
    ELSIF pgtrans._key_changed(c, l.key) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('the key of %s has changed since the job was ordered', l.source_table);
    ELSIF c.mode = 'watch' AND action = 'write' AND (pgtrans._watched_members(c.id, c.source_table) = c.members) IS NOT TRUE THEN
        -- A result where no trigger guards it could go stale.
        RAISE SQLSTATE 'PT001' USING MESSAGE = format('the partitions or triggers of %s have changed', l.source_table);
    END IF;
    CASE action
        WHEN 'plan' THEN reply := pgtrans._plan(l, request);
        -- Only a write commits a read, and seals it.
        WHEN 'read' THEN RETURN pgtrans._read(c, l, request);
        WHEN 'sweep' THEN reply := pgtrans._sweep(l, request);
        WHEN 'write' THEN reply := pgtrans._write(c, l, request);
        WHEN 'attach' THEN
            PERFORM pgtrans._attach(c, l);
            IF pgtrans._key_changed(c, l.key) THEN
                -- Outwait editors that have queued keys of the old kind.
                EXECUTE format('LOCK TABLE %s IN SHARE MODE', l.source_table);
            END IF;
    END CASE;
    PERFORM pgtrans._seal(c);
    RETURN reply;
END
$$;
