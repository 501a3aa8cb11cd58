-- The states of a move, and its jobs: the copy, a turn that the daemon makes, and the validation after each turn.

CREATE OR REPLACE FUNCTION pgtrans._may_steer(move_id integer) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM pgtrans.move WHERE id = move_id AND pg_catalog.pg_has_role(ordered_by, 'USAGE') AND state NOT IN ('finished', 'cancelled'));

CREATE OR REPLACE FUNCTION pgtrans._may_steer_table(move_table_id integer) RETURNS boolean
LANGUAGE sql STABLE
RETURN pgtrans._may_steer((SELECT move_id FROM pgtrans.move_table WHERE id = move_table_id));

-- A move's conversions in one direction, or else those in force.
CREATE OR REPLACE FUNCTION pgtrans._move_watches(the_move integer, is_backward boolean DEFAULT NULL) RETURNS SETOF pgtrans.conversion
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.conversion
    WHERE move_table_id IN (SELECT id FROM pgtrans.move_table WHERE move_id = the_move) AND coalesce(backward = is_backward, ended_at IS NULL) ORDER BY id
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_started() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._use(value) FROM jsonb_each(NEW.routes);
    -- A table's owner may have no right to create schemas.
    PERFORM pgtrans._ddl(format('CREATE SCHEMA %1$s; GRANT ALL ON SCHEMA %1$s TO %2$s WITH GRANT OPTION', pgtrans._shadow_schema(NEW.id, side, n), NEW.ordered_by))
    FROM generate_subscripts(NEW.schemas, 1) n, unnest('{old,new}'::text[]) side;
    INSERT INTO pgtrans.move_event (move_id, event, role) VALUES (NEW.id, 'started', NEW.ordered_by);
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_changed_state() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    happening text := CASE WHEN NEW.state = 'live' THEN 'cut over' WHEN (OLD.state, NEW.state) = ('live', 'ready') THEN 'rolled back' ELSE NEW.state END;
    watches integer[] := ARRAY(SELECT c.id FROM pgtrans._stored_conversion c JOIN pgtrans.move_table t ON t.id = move_table_id WHERE move_id = NEW.id);
    turn bigint := nullif(current_setting('pgtrans.turn', true), '');
BEGIN
    INSERT INTO pgtrans.move_event (move_id, event, role) VALUES (NEW.id, happening, coalesce(
        CASE happening WHEN 'ready' THEN NEW.ordered_by::text END, (SELECT ordered_by::text FROM pgtrans.job WHERE id = turn AND move_id = NEW.id),
        quote_ident(coalesce(nullif(current_setting('role'), 'none'), session_user))));
    IF happening = 'ready' THEN
        RETURN NULL;
    END IF;
    UPDATE pgtrans.job SET state = 'cancelled' WHERE move_id = NEW.id AND state IN ('queued', 'running') AND id IS DISTINCT FROM turn;
    DELETE FROM pgtrans.job_chunk WHERE conversion_id = ANY (watches) AND job_id IS DISTINCT FROM turn;
    IF NEW.state IN ('live', 'ready') THEN
        -- The conversions in force and the others change places.
        UPDATE pgtrans._stored_conversion s SET source_name = pgtrans._table_name(s.source_table), target_name = pgtrans._table_name(s.target_table),
            ended_at = CASE WHEN s.ended_at IS NULL THEN clock_timestamp() END, error = NULL, resume_at = '-infinity',
            members = CASE WHEN s.ended_at IS NOT NULL THEN pgtrans._watched_members(c) END, storage = CASE WHEN s.ended_at IS NOT NULL THEN pgtrans._storage_of(c) END
        FROM pgtrans.conversion c WHERE c.id = s.id AND s.id = ANY (watches);
        INSERT INTO pgtrans.job (kind, move_id, ordered_by) VALUES ('validate', NEW.id, NEW.ordered_by);
    ELSE
        UPDATE pgtrans._stored_conversion SET ended_at = coalesce(ended_at, clock_timestamp()), error = NULL WHERE id = ANY (watches);
        DELETE FROM pgtrans._stored_error WHERE conversion_id = ANY (watches);
        DELETE FROM pgtrans._move_step WHERE move_id = NEW.id;
        PERFORM pgtrans._ddl('DROP SCHEMA ' || id::regnamespace)
        FROM unnest(pgtrans._shadow_schemas(NEW, 'old') || pgtrans._shadow_schemas(NEW, 'new')) id WHERE id IS NOT NULL;
    END IF;
    RETURN NULL;
END
$$;

-- The edits of a table wait while it has chunks. A chunk that is not to hold them up names a conversion that is not in force.
CREATE OR REPLACE FUNCTION pgtrans._open_move_job(job pgtrans.job) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_live boolean := (SELECT state = 'live' FROM pgtrans.move WHERE id = job.move_id);
    idle integer := (SELECT min(id) FROM pgtrans._move_watches(job.move_id, NOT is_live));
BEGIN
    IF job.kind = 'move' THEN
        PERFORM pgtrans._open_chunks(job.id, w, false) FROM pgtrans._move_watches(job.move_id) w;
    END IF;
    INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind, step_id, stage)
    SELECT job.id, coalesce(w.id, idle), 'step', s.id, CASE WHEN s.phase IN ('index', 'count') THEN 1 WHEN w.id IS NOT NULL THEN 2 ELSE 3 END
    FROM pgtrans._move_step s LEFT JOIN pgtrans._move_watches(job.move_id) w USING (move_table_id)
    WHERE s.move_id = job.move_id AND CASE job.kind WHEN 'move' THEN s.phase IN ('index', 'count', 'finish')
                                                    WHEN 'validate' THEN s.phase = 'validate' OR s.phase = 'count' AND is_live END
    ORDER BY s.id;
    IF NOT FOUND THEN
        INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind) VALUES (job.id, idle, CASE job.kind WHEN 'turn' THEN 'turn' ELSE 'step' END);
    END IF;
END
$$;

-- The locks of a step hold up no editor, and wait long enough for autovacuum to give way.
CREATE OR REPLACE FUNCTION pgtrans._run_step(conversion pgtrans.conversion, step_id integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '1500ms' SET plan_cache_mode = auto AS $$
DECLARE
    move pgtrans.move := (SELECT m FROM pgtrans.move m JOIN pgtrans.move_table t ON t.move_id = m.id WHERE t.id = conversion.move_table_id AND m.ordered_by = pgtrans._me());
    step pgtrans._move_step := (SELECT s FROM pgtrans._move_step s WHERE id = step_id AND move_id = move.id AND phase NOT IN ('detach', 'attach'));
    layout pgtrans._layout;
BEGIN
    PERFORM pgtrans._run(move, step.new_statement);
EXCEPTION WHEN unique_violation OR exclusion_violation THEN
    -- The rows were copied at different times, and an edit has passed a value from one to another.
    layout := pgtrans._layout_of(conversion);
    PERFORM set_config('pgtrans.writing', conversion.id::text, true);
    PERFORM pgtrans._write_at_least(0, layout, NULL, pgtrans._copy_statement(conversion, layout, true, true));
    PERFORM set_config('pgtrans.writing', '', true);
    PERFORM pgtrans._run(move, step.new_statement);
END
$$;

-- Counts the old table's rows for the protocol. After a cut-over, edits are carried back only once this is done.
CREATE OR REPLACE FUNCTION pgtrans._count_rows(the_table integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    forward pgtrans.conversion := (SELECT c FROM pgtrans.conversion c WHERE move_table_id = the_table AND NOT backward);
    layout pgtrans._layout := pgtrans._layout_of(forward);
    total bigint;
    extrapolated bigint;
    residual double precision;
BEGIN
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE pgtrans._fill($sql$
        SELECT (SELECT pg_catalog.count(*) FROM {{source_table}}) - (SELECT pg_catalog.count(*) FROM pgtrans.row_error WHERE conversion_id = $2),
               pg_catalog.count(DISTINCT key) FILTER (WHERE EXISTS (SELECT FROM {{source_table}} t WHERE {{has_key}})), pg_catalog.max(residual)
        FROM (SELECT row_key AS key, residual FROM {{ledger}} WHERE move_table_id = $1) u$sql$, pg_catalog.to_jsonb(layout), 'ledger', pgtrans._aid(the_table, 'ledger'))
    INTO total, extrapolated, residual USING the_table, forward.id;
    UPDATE pgtrans.move_table SET rows_ok = total - extrapolated, rows_extrapolated = extrapolated, largest_residual = residual WHERE id = the_table;
END
$$;
