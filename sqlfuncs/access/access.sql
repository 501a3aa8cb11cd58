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
      AND prosecdef AND provolatile = 'v' AND NOT proisstrict AND prosrc = pgtrans._access_source() AND prolang = (SELECT oid FROM pg_language WHERE lanname = 'plpgsql')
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
        PERFORM pgtrans._ddl(format('CREATE FUNCTION %s RETURNS pgtrans._batch LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS %L',
            signature, pgtrans._access_source()));
        PERFORM pgtrans._ddl(format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', signature));
        -- The caller's default privileges may have granted it to anyone.
        FOR worker IN SELECT DISTINCT grantee FROM pg_proc, aclexplode(proacl) WHERE oid = signature::regprocedure AND grantee <> proowner LOOP
            PERFORM pgtrans._ddl(format('REVOKE ALL ON FUNCTION %s FROM %s', signature, worker));
        END LOOP;
    END IF;
    FOREACH worker IN ARRAY ARRAY[to_regrole('pgtrans_daemon'), (SELECT nspowner::regrole FROM pg_namespace WHERE nspname = 'pgtrans')] LOOP
        IF NOT has_function_privilege(worker, signature, 'EXECUTE') THEN
            PERFORM pgtrans._ddl(format('GRANT EXECUTE ON FUNCTION %s TO %s', signature, worker));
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
