-- Locking users' tables. A waiting ALTER TABLE makes every later statement on the table wait behind it, so ask briefly and often.

-- LOCK TABLE takes no other kind of relation, or would lock what a view reads as well.
CREATE OR REPLACE FUNCTION pgtrans._lock(relation regclass, mode text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry pg_class := (SELECT c FROM pg_class c WHERE oid = relation);
BEGIN
    IF entry.relkind IN ('r', 'p') THEN
        EXECUTE format('LOCK TABLE %s IN %s MODE', relation, mode);
    ELSIF mode = 'ACCESS EXCLUSIVE' THEN
        PERFORM pgtrans._ddl(format('ALTER TABLE %s OWNER TO %s', relation, entry.relowner::regrole));
    END IF;
END
$$;

-- The other transactions that hold a lock on a table or its members, with which the mode conflicts.
CREATE OR REPLACE FUNCTION pgtrans._holders(relation regclass, mode text) RETURNS TABLE (transaction text, pid integer)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT DISTINCT l.virtualtransaction, l.pid FROM pg_locks l
    WHERE l.database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND l.granted AND l.pid IS DISTINCT FROM pg_backend_pid()
      AND l.relation = ANY ($1::oid || ARRAY(SELECT pgtrans._members($1)::oid)) AND l.mode <> 'SIReadLock'
      AND ($2 = 'ACCESS EXCLUSIVE' OR l.mode NOT IN ('AccessShareLock', 'RowShareLock'))
$$;

-- Takes all locks or none. A try ends long before an editor who waits for us would look for a deadlock. The next begins with
-- the relation that was busy, which is how it learns the editors' order, and only when those who held that have finished.
CREATE OR REPLACE FUNCTION pgtrans._lock_politely(relations regclass[], mode text DEFAULT 'ACCESS EXCLUSIVE', patience interval DEFAULT '20 s')
RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '100ms' AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + patience;
    try_ms double precision := 50 + cardinality(relations) / 4;
    try_began timestamptz;
    relation regclass;
    holders text[];
BEGIN
    LOOP
        BEGIN
            try_began := clock_timestamp();
            FOREACH relation IN ARRAY relations LOOP
                PERFORM set_config('lock_timeout', ceil(greatest(1, least(try_ms, 400) - 1000 * extract(epoch FROM clock_timestamp() - try_began)))::text, true);
                PERFORM pgtrans._lock(relation, mode);
            END LOOP;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            relations := relation || array_remove(relations, relation);
            holders := ARRAY(SELECT transaction FROM pgtrans._holders(relation, mode));
            try_ms := try_ms * 1.5;
        END;
        LOOP
            IF clock_timestamp() > deadline THEN
                RAISE lock_not_available USING MESSAGE = format('table %s has been busy for %s seconds', relation, round(extract(epoch FROM patience))),
                    DETAIL = 'Changing it needs a moment in which no other transaction uses it.',
                    HINT = concat('Look in pg_stat_activity for a long transaction',
                                  (SELECT ' (pid ' || string_agg(pid::text, ', ') || ')' FROM pgtrans._holders(relation, mode)), ', and try again when it has ended.');
            END IF;
            -- Autovacuum gives way only to a lock that has waited for deadlock_timeout. This mode holds up no editor.
            BEGIN
                PERFORM set_config('lock_timeout', '1500ms', true);
                PERFORM pgtrans._lock(relation, 'SHARE UPDATE EXCLUSIVE');
            EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            END;
            PERFORM pg_sleep(0.1);
            EXIT WHEN NOT EXISTS (SELECT FROM pgtrans._holders(relation, mode) WHERE transaction = ANY (holders));
        END LOOP;
    END LOOP;
END
$$;
