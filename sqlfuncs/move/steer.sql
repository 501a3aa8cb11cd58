-- What the procedures that steer a move are made of. A procedure with a SET clause may not commit, so those qualify every name.

CREATE OR REPLACE FUNCTION pgtrans._own_move(move_name text, action text, VARIADIC states text[]) RETURNS pgtrans.move
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    move pgtrans.move;
BEGIN
    PERFORM pgtrans._require_operator();
    SELECT * INTO move FROM pgtrans.move WHERE name = move_name;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no move %L', move_name), HINT = 'The view pgtrans.move_status lists the moves.';
    ELSIF NOT pg_has_role(move.ordered_by, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('move %L was started by role %s', move_name, move.ordered_by), HINT = 'Only that role and its members may steer it.';
    ELSIF move.state <> ALL (states) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('cannot %s move %L: it is %s, not %s', action, move_name, move.state, array_to_string(states, ' or ')),
            HINT = CASE move.state
                WHEN 'copying' THEN format('Rows are pending. CALL pgtrans.wait(%s) returns when it is ready.', (SELECT job_id FROM pgtrans.move_status WHERE name = move_name))
                WHEN 'ready' THEN 'The next step is pgtrans.cut_over or pgtrans.cancel_move.'
                WHEN 'live' THEN 'The next step is pgtrans.finish_move or pgtrans.roll_back.' ELSE 'It has ended.' END;
    ELSIF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE active_sql_transaction USING MESSAGE = format('cannot %s a move in a transaction block with one snapshot', action), HINT = 'Use READ COMMITTED.';
    END IF;
    RETURN move;
END
$$;

-- One moment of waiting for something. It says what, once that has lasted a second, and raises when the wait is in vain.
CREATE OR REPLACE FUNCTION pgtrans._bide(action text, reason text, needs_daemon boolean, since timestamptz, timeout interval, told text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    waited interval := clock_timestamp() - since;
    -- Counts change all the time.
    gist text := regexp_replace(reason, '^[0-9]+ ', '');
BEGIN
    IF waited > timeout THEN
        RAISE lock_not_available USING MESSAGE = format('timeout: cannot %s, which waits for %s', action, reason), HINT = 'The tables are as they were. Call it again.';
    ELSIF needs_daemon AND waited > interval '3 s' AND NOT EXISTS (SELECT FROM pgtrans.daemon_status WHERE alive) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('cannot %s: it waits for %s, and no daemon is alive', action, reason), HINT = 'Start pgtransd serve.';
    ELSIF waited > interval '1 s' AND gist IS DISTINCT FROM told THEN
        RAISE NOTICE 'waiting for %', reason;
        told := gist;
    END IF;
    PERFORM pg_sleep(least(0.2, 0.005 + extract(epoch FROM waited) / 20));
    RETURN told;
END
$$;

-- A materialized view takes no copied rows. Those that rest are computed from their tables, if the ones in use have contents.
CREATE OR REPLACE FUNCTION pgtrans._refresh_resting(move pgtrans.move) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._run(move, string_agg(format('REFRESH MATERIALIZED VIEW %s.%I%s', pgtrans._shadow_of(move, pgtrans._resting_side(move), relnamespace),
                                                pgtrans._resting_name(relname), CASE WHEN NOT relispopulated THEN ' WITH NO DATA' END), '; ' ORDER BY depth))
    FROM unnest(pgtrans._family_in_use(move)) m JOIN pg_class c ON (c.tableoid, c.oid) = (m.class, m.id) WHERE relkind = 'm'
$$;

-- What a try waits for, from the hint of _lock_politely.
CREATE OR REPLACE FUNCTION pgtrans._awaited_lock(hint text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'a transaction that uses the tables' || coalesce(' ' || substring(hint FROM '[(]pid .*[)]'), '');

-- Makes a turn in this session. If it cannot just now, it says why, and whether a daemon would do better.
CREATE OR REPLACE FUNCTION pgtrans._try_turn(move pgtrans.move, OUT reason text, OUT for_daemon boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hint text;
BEGIN
    -- The stored statements are the orderer's, and must run with no other rights.
    reason := CASE WHEN move.ordered_by <> pgtrans._me() THEN format('a daemon to act as role %s', move.ordered_by) ELSE pgtrans._pending(move, 'infinity') END;
    for_daemon := reason IS NOT NULL;
    IF NOT for_daemon THEN
        PERFORM pgtrans._close(move), pgtrans._lock_out(move), pgtrans._swap(move);
    END IF;
EXCEPTION
    WHEN lock_not_available OR deadlock_detected THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        reason := CASE WHEN SQLERRM LIKE '%pg_dump' THEN SQLERRM ELSE pgtrans._awaited_lock(hint) END;
    WHEN transaction_rollback THEN
        reason := SQLERRM;
        for_daemon := true;
END
$$;

-- Waits for the daemon's turn. It must not commit, which would release the lock by which the daemon knows that we wait.
CREATE OR REPLACE FUNCTION pgtrans._await_turn(move pgtrans.move, job_id bigint, since timestamptz, timeout interval) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job pgtrans.job;
    told text;
BEGIN
    PERFORM pg_advisory_xact_lock(pgtrans._successor_locks() + 1, job_id::integer);
    LOOP
        job := pgtrans._job(job_id);
        EXIT WHEN job.state = 'done';
        IF job.state IN ('failed', 'cancelled') THEN
            RAISE object_not_in_prerequisite_state USING MESSAGE = coalesce(job.error, format('job %s, which was to %s, was cancelled', job_id, pgtrans._turn_name(move)));
        END IF;
        BEGIN
            told := pgtrans._bide(pgtrans._turn_name(move), coalesce(job.waiting_for, 'the last edits'), true, since, timeout, told);
        EXCEPTION WHEN lock_not_available OR object_not_in_prerequisite_state THEN
            -- Outwait a try that is under way, since it may succeed.
            PERFORM FROM pgtrans.move m WHERE id = move.id AND state = move.state FOR NO KEY UPDATE;
            EXIT WHEN NOT FOUND;
            RAISE;
        END;
    END LOOP;
END
$$;

-- The job that validates foreign keys after the last turn, as long as it is not done.
CREATE OR REPLACE FUNCTION pgtrans._validation(move pgtrans.move) RETURNS pgtrans.job
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.job WHERE id = (SELECT max(id) FROM pgtrans.job WHERE move_id = move.id AND kind = 'validate') AND state <> 'done'
$$;

CREATE OR REPLACE PROCEDURE pgtrans._turn(move_name text, action text, from_state text, timeout interval)
LANGUAGE plpgsql AS $$
DECLARE
    since pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    in_block pg_catalog.bool;
    move pgtrans.move;
    reason pg_catalog.text;
    for_daemon pg_catalog.bool;
    told pg_catalog.text;
    job_id pg_catalog.int8;
BEGIN
    CALL pgtrans._start_anew(in_block);
    move := pgtrans._own_move(move_name, action, from_state);
    PERFORM pgtrans._require_no_obstacle(move, pgtrans._family_in_use(move));
    LOOP
        reason := pgtrans._pending(move, since);
        EXIT WHEN reason IS NULL;
        told := pgtrans._bide(pgtrans._turn_name(move), reason, true, since, timeout, told);
        CALL pgtrans._start_anew(in_block);
    END LOOP;
    PERFORM pgtrans._refresh_resting(move);
    since := pg_catalog.clock_timestamp();
    LOOP
        CALL pgtrans._start_anew(in_block);
        SELECT * INTO reason, for_daemon FROM pgtrans._try_turn(move);
        EXIT WHEN reason IS NULL;
        IF for_daemon AND NOT in_block THEN
            job_id := pgtrans._enqueue('turn', pg_catalog.jsonb_build_object('from', move.state), NULL, move.id);
            CALL pgtrans._start_anew(in_block);
            PERFORM pgtrans._await_turn(move, job_id, since, timeout);
            EXIT;
        END IF;
        told := pgtrans._bide(pgtrans._turn_name(move), reason, for_daemon, since, timeout, told);
    END LOOP;
    WHILE NOT in_block LOOP
        CALL pgtrans._start_anew(in_block);
        EXIT WHEN pgtrans._is_settled(move, since, timeout);
    END LOOP;
END
$$;

-- One look at the validation. The turn has taken place, so nothing is an error any more.
CREATE OR REPLACE FUNCTION pgtrans._is_settled(move pgtrans.move, since timestamptz, timeout interval) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job pgtrans.job := pgtrans._validation(move);
BEGIN
    IF job.state IN ('queued', 'running') AND (clock_timestamp() - since > timeout) IS NOT TRUE AND EXISTS (SELECT FROM pgtrans.daemon_status WHERE alive) THEN
        PERFORM pg_sleep(least(0.2, 0.005 + extract(epoch FROM clock_timestamp() - since) / 200));
        RETURN false;
    ELSIF job.id IS NOT NULL THEN
        RAISE WARNING 'the tables have changed places, but job % has yet to validate their foreign keys', job.id USING HINT = format('CALL pgtrans.wait(%s);', job.id);
    END IF;
    RETURN true;
END
$$;

-- A function goes with the indexes and constraints that call it, and with nothing of a user's.
CREATE OR REPLACE FUNCTION pgtrans._drop_members(members pgtrans._member[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    stranger text := (SELECT min(lower(kind) || ' ' || identity) FROM pgtrans._described(pgtrans._family(ARRAY(SELECT id FROM unnest(members) WHERE depth = 0)))
                      WHERE id NOT IN (SELECT id FROM unnest(members)));
BEGIN
    IF stranger IS NOT NULL THEN
        RAISE dependent_objects_still_exist USING MESSAGE = format('%s depends on the tables that are to be dropped', stranger), HINT = 'Drop it first.';
    END IF;
    PERFORM pgtrans._ddl(format('DROP %s %s %s', kind, string_agg(identity, ', '), CASE class WHEN 'pg_proc'::regclass THEN 'CASCADE' END))
    FROM pgtrans._described(members) GROUP BY depth, class, kind ORDER BY depth DESC;
END
$$;

-- Drops the side that rests, and takes all that is ours off the side in use. Returns what it must wait for, or NULL.
CREATE OR REPLACE FUNCTION pgtrans._try_ending(move pgtrans.move, final_state text, older text[]) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '1500ms' AS $$
DECLARE
    job pgtrans.job := pgtrans._validation(move);
    blocker integer := (SELECT min(pid) FROM pg_locks WHERE virtualxid = ANY (older) AND granted);
    first_shadow oid := to_regnamespace(pgtrans._shadow_schema(move.id, 'new', 1));
    tables oid[];
    resting pgtrans._member[];
    hint text;
BEGIN
    IF job.state IN ('failed', 'cancelled') THEN
        RAISE WARNING 'foreign keys may be left NOT VALID, since job % was %', job.id, coalesce('stopped: ' || job.error, 'cancelled');
    ELSIF job.id IS NOT NULL THEN
        RETURN format('job %s', job.id);
    END IF;
    IF blocker IS NOT NULL THEN
        RETURN format('the transaction of pid %s, which began before the tables changed places', blocker);
    END IF;
    PERFORM FROM pgtrans.move m WHERE id = move.id FOR NO KEY UPDATE;
    move := pgtrans._own_move(move.name, 'end', VARIADIC CASE final_state WHEN 'finished' THEN '{live}' ELSE '{copying,ready}'::text[] END);
    PERFORM pg_advisory_xact_lock(pgtrans._successor_locks(), id) FROM pgtrans._move_watches(move.id);
    resting := pgtrans._family_at_rest(move);
    tables := ARRAY(SELECT source_table FROM pgtrans._move_watches(move.id) WHERE pgtrans._table_name(source_table) IS NOT NULL);
    PERFORM pgtrans._lock(id, 'SHARE UPDATE EXCLUSIVE') FROM unnest(tables || pgtrans._relations(resting)) id;
    PERFORM pgtrans._lock_politely(tables || pgtrans._relations(resting), patience => '3 s');
    PERFORM set_config('lock_timeout', '20ms', true);
    PERFORM pgtrans._ddl(format('DROP STATISTICS %s.%I', stxnamespace::regnamespace, stxname)) FROM pg_statistic_ext
    WHERE pg_has_role(stxowner, 'USAGE') AND oid IN (
        SELECT g.id FROM pgtrans._snapshot_guards() g JOIN pgtrans._move_watches(move.id) w ON g.relation IN (w.source_table, w.target_table));
    PERFORM pgtrans._drop_members(resting);
    PERFORM pgtrans._ddl('DROP TABLE ' || oid::regclass) FROM pg_class WHERE relnamespace = first_shadow AND relkind = 'r' AND starts_with(relname, '~pgtrans_');
    UPDATE pgtrans.move m SET state = final_state, baseline = '{}' WHERE id = move.id;
    PERFORM pgtrans._ddl(format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass))
    FROM pgtrans._move_watches(move.id, move.state = 'live') w JOIN pg_trigger ON (tgrelid, tgname) = (w.source_table, pgtrans._trigger_name(w.id, 'queue'));
    PERFORM pgtrans._ddl(format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname)) FROM pg_constraint WHERE conrelid = ANY (tables) AND conname = '~pgtrans_srid';
    RETURN NULL;
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    RETURN pgtrans._awaited_lock(hint);
END
$$;

CREATE OR REPLACE PROCEDURE pgtrans._end_move(move_name text, action text, final_state text, timeout interval, VARIADIC from_states text[])
LANGUAGE plpgsql AS $$
DECLARE
    since pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    in_block pg_catalog.bool;
    move pgtrans.move;
    older pg_catalog.text[];
    reason pg_catalog.text;
    told pg_catalog.text;
BEGIN
    CALL pgtrans._start_anew(in_block);
    move := pgtrans._own_move(move_name, action, VARIADIC from_states);
    older := pgtrans._older_transactions(move);
    -- An index that is being built would keep its table for a long time.
    PERFORM pgtrans.cancel(job_id) FROM pgtrans.move_status s WHERE s.name OPERATOR(pg_catalog.=) move_name AND s.state OPERATOR(pg_catalog.=) 'copying';
    LOOP
        CALL pgtrans._start_anew(in_block);
        reason := pgtrans._try_ending(move, final_state, older);
        EXIT WHEN reason IS NULL;
        told := pgtrans._bide(pg_catalog.format('%s move %L', action, move_name), reason, pg_catalog.starts_with(reason, 'job '), since, timeout, told);
    END LOOP;
END
$$;
