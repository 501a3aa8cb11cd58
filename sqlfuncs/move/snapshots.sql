-- Keeping snapshots from before a cut-over off the tables after it.
--
-- Names are looked up in the newest catalogue, and rows in the transaction's snapshot. An old snapshot would thus find the
-- successor, and in it only the rows that had been copied by then. Until the move ends, each table therefore has a statistics
-- object on this function. It is declared IMMUTABLE, so the planner evaluates it whenever it looks at the table, for any role.

CREATE OR REPLACE FUNCTION pgtrans._require_recent_snapshot(relation regclass) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- These keep the snapshot that they had before they waited for a lock. COPY FROM reads nothing in it.
    early CONSTANT text := '(^|;|[*]/|--[^' || chr(10) || ']*' || chr(10) || ')[[:space:]]*(execute[[:space:]]|refresh[[:space:]]|copy[[:space:]]*[(]|copy[[:space:]][^;]*[[:space:])]to[[:space:]])';
    callers text;
BEGIN
    IF pgtrans._table_name(relation) = relation::text THEN
        RETURN true;
    END IF;
    -- In READ COMMITTED a statement runs in a newer snapshot than it is planned in, except in those commands and within
    -- a function that is not volatile.
    GET DIAGNOSTICS callers = PG_CONTEXT;
    IF current_setting('transaction_isolation') IN ('read committed', 'read uncommitted') AND (current_query() ~* early AND current_query() !~* '^[[:space:]]*do[[:space:]$]') IS NOT TRUE
       AND NOT EXISTS (SELECT FROM pg_proc p WHERE proname IN (SELECT regexp_split_to_table(callers, '[^[:alnum:]_]+')::name) AND provolatile <> 'v'
                         AND pronamespace IN (SELECT id FROM pgtrans._user_schemas()) AND NOT pgtrans._is_of_extension('pg_proc', p.oid)) THEN
        RETURN true;
    END IF;
    RAISE serialization_failure USING MESSAGE = format('table %s was exchanged by a move after this transaction took its snapshot', relation),
        HINT = 'Run the transaction again.';
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._guard_snapshots(move pgtrans.move, watch pgtrans.conversion) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._ddl(format('CREATE STATISTICS %1$s.%2$I ON (pgtrans._require_recent_snapshot(%3$L::regclass)) FROM %3$s',
                               pgtrans._shadow_schema(move.id, 'new', 1), '~pgtrans_' || watch.id, watch.source_table))
$$;

-- All guards, with the table that each looks at. CREATE TABLE ... LIKE copies them.
CREATE OR REPLACE FUNCTION pgtrans._snapshot_guards() RETURNS TABLE (id oid, relation oid)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT g.objid, t.refobjid FROM pg_depend g JOIN pg_depend t ON (t.classid, t.objid, t.refclassid) = (g.classid, g.objid, 'pg_class'::regclass)
    WHERE (g.classid, g.refclassid, g.refobjid) = ('pg_statistic_ext'::regclass, 'pg_proc'::regclass, 'pgtrans._require_recent_snapshot'::regproc)
$$;

-- The transactions whose snapshot may be older than a move's last turn, and so still need the guard.
CREATE OR REPLACE FUNCTION pgtrans._older_transactions(move pgtrans.move) RETURNS text[]
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT l.virtualxid FROM pg_stat_activity a JOIN pg_locks l ON l.pid = a.pid AND l.virtualxid = l.virtualtransaction
                 WHERE a.datname = current_database() AND a.usesysid IS NOT NULL AND a.pid <> pg_backend_pid() AND NOT starts_with(a.application_name, 'pgtransd ')
                   AND age(a.backend_xmin) >= (SELECT min(age(e.xmin)) FROM pgtrans.move_event e WHERE move_id = move.id AND event IN ('cut over', 'rolled back')))
$$;
