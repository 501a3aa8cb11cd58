-- Makes every dump restorable and every dump possible. A regclass is dumped as a name, and fails the whole table if
-- that name was left out. Row-level security stops pg_dump. So three tables become views of the same name and columns.

ALTER TABLE pgtrans.installation ADD catalog text NOT NULL DEFAULT '', ADD search_path text NOT NULL DEFAULT '';
COMMENT ON COLUMN pgtrans.installation.catalog IS 'Digest of the functions and views as migrate left them.';
COMMENT ON COLUMN pgtrans.installation.search_path IS 'That of the last migrate, under which the database''s event triggers run.';

ALTER TABLE pgtrans.job ADD rows_extrapolated bigint NOT NULL DEFAULT 0, ADD waiting_for text, ADD waiting_since timestamptz;
COMMENT ON COLUMN pgtrans.job.rows_extrapolated IS 'Those of rows_done that reach outside the control points.';
COMMENT ON COLUMN pgtrans.job.waiting_for IS 'What put the job off, if it has made no progress since.';

-- A job that was ordered under session_replication_role = replica got no chunk.
INSERT INTO pgtrans.job_chunk (job_id, kind)
SELECT id, 'start' FROM pgtrans.job j WHERE state <> 'done' AND rows_total IS NULL AND NOT EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = j.id);

ALTER TYPE pgtrans._read_request ADD ATTRIBUTE recheck boolean;     -- finished rows are read too
ALTER TYPE pgtrans._write_request ADD ATTRIBUTE recheck boolean;    -- rows may hold their result already
ALTER TYPE pgtrans._write_reply ADD ATTRIBUTE unmarked_keys text[]; -- refused rows that did not take the status failed either
ALTER TYPE pgtrans._plan_reply ADD ATTRIBUTE secured boolean;       -- row-level security may hide rows

-- It gains an argument.
DROP FUNCTION IF EXISTS pgtrans.watch;

-- Declared IMMUTABLE for the generated columns below. They are left out of a dump, and so are looked up anew in a restore.
CREATE OR REPLACE FUNCTION pgtrans._table_named(name text) RETURNS regclass
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce((SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
                     WHERE n.nspname = (parse_ident(name))[1]::name AND c.relname = (parse_ident(name))[2]::name), 0)::regclass
$$;

DO $$
DECLARE
    owner text := current_user;
    tables oid[] := '{pgtrans.conversion,pgtrans.row_error,pgtrans.finding}'::regclass[];
    views text[];
    statement text;
BEGIN
    FOR statement IN
        SELECT format('DROP POLICY %I ON %s', polname, polrelid::regclass) FROM pg_policy WHERE polrelid = ANY (tables)
        UNION ALL
        SELECT 'DROP ROUTINE ' || string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'pgtrans'::regnamespace AND 'pgtrans.conversion'::regtype = ANY (proargtypes::oid[] || prorettype) HAVING count(*) > 0
    LOOP
        EXECUTE statement;
    END LOOP;
    -- Views on the three tables, users' too, are to read the new views.
    views := ARRAY(
        SELECT format('CREATE OR REPLACE VIEW %s %s AS %s', v.oid::regclass, 'WITH (' || array_to_string(v.reloptions, ', ') || ')', pg_get_viewdef(v.oid))
        FROM pg_class v WHERE v.relkind = 'v' AND v.oid IN (
            SELECT r.ev_class FROM pg_rewrite r JOIN pg_depend d ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid) WHERE d.refobjid = ANY (tables)));

    ALTER TABLE pgtrans.conversion RENAME TO _stored_conversion;
    ALTER TABLE pgtrans.row_error RENAME TO _stored_error;
    ALTER TABLE pgtrans.finding RENAME TO _stored_finding;
    ALTER TABLE pgtrans._stored_conversion RENAME source_table TO old_source;
    ALTER TABLE pgtrans._stored_conversion RENAME target_table TO old_target;
    ALTER TABLE pgtrans._stored_conversion
        ADD source_name text, ADD target_name text,
        ADD source_table regclass NOT NULL GENERATED ALWAYS AS (pgtrans._table_named(source_name)) STORED,
        ADD target_table regclass NOT NULL GENERATED ALWAYS AS (pgtrans._table_named(target_name)) STORED,
        ADD source_owner text, ADD lost_table text, ADD storage text, ADD key_order text NOT NULL DEFAULT '',
        ADD waiting_for text, ADD waiting_since timestamptz,
        ADD notify text CHECK (octet_length(notify) BETWEEN 1 AND 63), ADD refuses_drawing boolean NOT NULL DEFAULT false;
    UPDATE pgtrans._stored_conversion SET
        (source_name, source_owner) = (SELECT format('%s.%I', relnamespace::regnamespace, relname), relowner::regrole FROM pg_class WHERE oid = old_source),
        target_name = (SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class WHERE oid = old_target);

    CREATE VIEW pgtrans.conversion AS
    SELECT id, mode, source_table, source_column, target_table, target_column, side_columns, target_srid, parameter_set, heights, inverse,
           recipe, fresh, ordered_by, search_path, key_by_name, key_by_number, members, error, resume_at, created_at, ended_at,
           source_name, source_owner, lost_table, storage, key_order, waiting_for, waiting_since, notify, refuses_drawing
    FROM pgtrans._stored_conversion;
    -- sqlfuncs says who sees which rows of these two.
    CREATE VIEW pgtrans.row_error AS
    SELECT conversion_id, job_id, NULL::regclass AS table_name, target_column, row_key, message, retrying, failed_at FROM pgtrans._stored_error WHERE false;
    CREATE VIEW pgtrans.finding AS SELECT * FROM pgtrans._stored_finding WHERE false;
    FOR statement IN
        SELECT format('GRANT SELECT ON pgtrans.%s TO %s', name, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
        FROM unnest(tables, '{conversion,row_error,finding}'::text[]) t(id, name) JOIN pg_class ON oid = id, aclexplode(relacl) WHERE privilege_type = 'SELECT'
    LOOP
        EXECUTE statement;
    END LOOP;

    BEGIN
        FOREACH statement IN ARRAY views LOOP
            BEGIN
                EXECUTE statement;
            EXCEPTION WHEN insufficient_privilege THEN
                SET LOCAL ROLE NONE;
                EXECUTE statement;
                PERFORM set_config('role', owner, true);
            END;
        END LOOP;
        ALTER TABLE pgtrans._stored_conversion DROP old_source, DROP old_target;
        ALTER TABLE pgtrans._stored_error DROP table_name, ADD stale boolean NOT NULL DEFAULT false;
    EXCEPTION WHEN insufficient_privilege OR dependent_objects_still_exist THEN
        GET STACKED DIAGNOSTICS statement = PG_EXCEPTION_DETAIL;
        RAISE dependent_objects_still_exist USING
            MESSAGE = 'an object of yours reads pgtrans.conversion, row_error or finding, and cannot be carried over: ' || coalesce(nullif(statement, ''), SQLERRM),
            HINT = 'For a view, run pgtransd migrate as a superuser or as a member of its owner. Otherwise drop the object, and create it again afterwards.';
    END;
END
$$;
CREATE INDEX row_error_stale ON pgtrans._stored_error (conversion_id) WHERE stale;
CREATE INDEX conversion_target ON pgtrans._stored_conversion (target_table) WHERE ended_at IS NULL;

COMMENT ON VIEW pgtrans.conversion IS 'What was ordered for which column, and by whom.';
COMMENT ON COLUMN pgtrans._stored_conversion.source_name IS 'Follows a rename within seconds. NULL once the table is dropped.';
COMMENT ON COLUMN pgtrans._stored_conversion.source_owner IS 'A watch is taken up again only on a table of this role or of the orderer.';
COMMENT ON COLUMN pgtrans._stored_conversion.lost_table IS 'The name of a watch''s dropped table, for as long as the watch is listed.';
COMMENT ON COLUMN pgtrans._stored_conversion.storage IS 'Digest of the files of the table and its members. TRUNCATE changes it.';
COMMENT ON COLUMN pgtrans._stored_conversion.key_order IS 'The collations under which the key ranges of its jobs were cut.';
COMMENT ON COLUMN pgtrans._stored_conversion.refuses_drawing IS 'Whether a geometry drawn into the result column is an error, and not only a warning.';
COMMENT ON TABLE pgtrans._stored_error IS 'All rows of the view row_error.';
COMMENT ON COLUMN pgtrans._stored_error.stale IS 'A check of every row found the result wrong, and could neither replace nor clear it.';
COMMENT ON TABLE pgtrans._stored_finding IS 'All rows of the view finding.';
