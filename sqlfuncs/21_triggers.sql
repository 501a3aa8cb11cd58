-- The triggers of a watch. Their functions are written per watch, since naming the columns
-- is several times faster than looking them up. After a rename they fall back on a lookup
-- until the daemon has rewritten them, so an editor never sees an error.

-- PostgreSQL parses a trigger's WHEN clause anew for every statement, which costs more than a call
-- of a function. The conditions are therefore short, and the rest is decided in the functions.

CREATE OR REPLACE FUNCTION pgtrans._source_differs(l pgtrans._layout) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format('pg_catalog.record_image_ne(ROW(OLD.%1$s), ROW(NEW.%1$s))', (l).source);

-- The table on which a watch was ordered, found from one of its members.
CREATE OR REPLACE FUNCTION pgtrans._watch_root(watch_id integer, member regclass) RETURNS regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE ancestor(id) AS (SELECT member::oid UNION SELECT inhparent FROM pg_inherits JOIN ancestor ON inhrelid = ancestor.id)
    SELECT tgrelid::regclass FROM pg_trigger JOIN ancestor ON tgrelid = ancestor.id WHERE tgname = pgtrans._trigger_name(watch_id, 'columns')
$$;

CREATE OR REPLACE FUNCTION pgtrans._cleared(watch_id integer, member regclass, r anyelement) RETURNS anyelement
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := pgtrans._watched_columns(watch_id, pgtrans._watch_root(watch_id, member));
BEGIN
    IF names IS NULL THEN
        RETURN r;
    END IF;
    RETURN jsonb_populate_record(r, jsonb_object(names[2:5], ARRAY[NULL, 'pending', NULL, NULL]));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_of_row(watch_id integer, member regclass, r anyelement) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key pgtrans._key := pgtrans._key_of(pgtrans._watch_root(watch_id, member));
    result text;
BEGIN
    IF key.names IS NOT NULL THEN
        EXECUTE 'SELECT ' || pgtrans._key_text(key, '($1)') INTO result USING r;
    END IF;
    RETURN result;
END
$$;

-- Catches a change of the geometry that came after the clearing trigger, from a BEFORE trigger that sorts later still.
CREATE OR REPLACE FUNCTION pgtrans._recheck() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE pgtrans._recheck_statement(TG_ARGV[0]::pg_catalog.int4, TG_RELID)
    USING pgtrans._key_of_row(TG_ARGV[0]::pg_catalog.int4, TG_RELID, NEW);
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._recheck_statement(watch_id integer, member regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    root regclass := pgtrans._watch_root(watch_id, member);
    key pgtrans._key := pgtrans._key_of(root);
BEGIN
    IF current_setting('pgtrans.writing', true) = watch_id::text AND pg_trigger_depth() = 1 THEN
        RAISE triggered_action_exception USING MESSAGE = 'a trigger of the table changes the source geometry whenever the row is written',
            HINT = 'Give that trigger a name that sorts before "~pgtrans".';
    ELSIF key.names IS NULL THEN
        RETURN 'SELECT';
    END IF;
    RETURN format($sql$UPDATE %s t SET %I = 'pending' WHERE %s$sql$,
        pgtrans._table_name(root), (pgtrans._watched_columns(watch_id, root))[3], pgtrans._key_compare(key, '=', '$1'));
END
$$;

-- The BEFORE function runs as the editor: assigning to a column can run code of the table's owner.
-- During its write the daemon sets pgtrans.writing to the watch's id, and pgtrans.alone too if the table has no
-- BEFORE trigger of its own. What the table's triggers write meanwhile lies deeper, and counts as an edit.
-- So does an insert, by a rule or by a move to another partition.
CREATE OR REPLACE FUNCTION pgtrans._clear_source(watch_id integer, l pgtrans._layout) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format($body$
DECLARE
    writer pg_catalog.text := CASE WHEN TG_OP OPERATOR(pg_catalog.=) 'UPDATE' AND pg_catalog.pg_trigger_depth() OPERATOR(pg_catalog.=) 1
                                   THEN pg_catalog.current_setting('pgtrans.writing', true) END;
BEGIN
    IF writer OPERATOR(pg_catalog.=) '%1$s' AND pg_catalog.current_setting('pgtrans.alone', true) OPERATOR(pg_catalog.=) 'on' THEN
        RETURN NEW;
    END IF;
    BEGIN
        IF writer OPERATOR(pg_catalog.=) '%1$s' THEN
            -- The source is never written, even if a trigger of the table would have it so.
            NEW.%2$s := OLD.%2$s;
        ELSIF TG_OP OPERATOR(pg_catalog.=) 'INSERT' OR %7$s OR NEW.%4$s OPERATOR(pg_catalog.=) 'pending' OR OLD.%4$s IS NULL
              -- An edit may have cured a failed row. The write of another watch has not, and the two would never come to rest.
              OR (OLD.%4$s OPERATOR(pg_catalog.=) 'failed' AND (writer OPERATOR(pg_catalog.<>) '') IS NOT TRUE) THEN
            NEW.%3$s := NULL; NEW.%4$s := 'pending'; NEW.%5$s := NULL; NEW.%6$s := NULL;
        ELSE
            -- A client may write back what it has read long ago.
            NEW.%3$s := OLD.%3$s; NEW.%4$s := OLD.%4$s; NEW.%5$s := OLD.%5$s; NEW.%6$s := OLD.%6$s;
        END IF;
        RETURN NEW;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        RETURN CASE WHEN writer OPERATOR(pg_catalog.<>) '' THEN NEW ELSE pgtrans._cleared(%1$s, TG_RELID, NEW) END;
    END;
END
$body$, watch_id, (l).source, (l).result, (l).status, (l).residual, (l).set_id, pgtrans._source_differs(l));

-- The AFTER function runs as the owner of pgtrans, since editors have no rights on the queue.
-- The insert stands outside the exception block, where it would use up a subtransaction id per row.
CREATE OR REPLACE FUNCTION pgtrans._queue_source(watch_id integer, l pgtrans._layout) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format($body$
DECLARE
    new_key text;
    old_key text;
BEGIN
    IF TG_LEVEL = 'STATEMENT' THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key)
        SELECT %1$s, row_key FROM pgtrans.row_error WHERE conversion_id = %1$s AND TG_OP = 'TRUNCATE';
        RETURN NULL;
    END IF;
    BEGIN
        -- The write of another watch leaves a pending row as it was, and its work is already due.
        IF current_setting('pgtrans.writing', true) <> '' THEN
            IF pg_trigger_depth() = 1 AND record_image_eq(ROW(OLD.%4$s, OLD.%5$s), ROW(NEW.%4$s, NEW.%5$s)) THEN
                RETURN NULL;
            END IF;
        END IF;
        new_key := CASE WHEN TG_OP <> 'DELETE' THEN %2$s END;
        old_key := CASE WHEN TG_OP <> 'INSERT' THEN %3$s END;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        IF TG_OP <> 'DELETE' THEN new_key := pgtrans._key_of_row(%1$s, TG_RELID, NEW); END IF;
        IF TG_OP <> 'INSERT' THEN old_key := pgtrans._key_of_row(%1$s, TG_RELID, OLD); END IF;
    END;
    IF new_key IS NOT NULL THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES (%1$s, new_key);
    END IF;
    -- A key that has gone may have left an error behind.
    IF old_key IS NOT NULL AND old_key IS DISTINCT FROM new_key THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES (%1$s, old_key);
    END IF;
    RETURN NULL;
END
$body$, watch_id, pgtrans._key_text((l).key, 'NEW'), pgtrans._key_text((l).key, 'OLD'), (l).status, (l).source);

-- PostgreSQL commits notifying transactions one at a time, flush included, which would cost eight editors four fifths of
-- their throughput. So a transaction notifies as it commits, and only if no other is doing so just then. A daemon that
-- has been woken looks again shortly afterwards, and finds the others' edits. Replicated edits are left to the poll,
-- since a subscription may not be allowed deferred triggers.
CREATE OR REPLACE FUNCTION pgtrans._ring() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF (pg_catalog.current_setting('pgtrans.notify', true) OPERATOR(pg_catalog.=) 'off') IS NOT TRUE
       AND pg_catalog.pg_try_advisory_xact_lock(8099570489743732327) THEN
        PERFORM pg_catalog.pg_notify('pgtrans_edit', '');
    END IF;
    RETURN NULL;
END
$$;
DROP TRIGGER IF EXISTS ring ON pgtrans.edit_queue;
CREATE CONSTRAINT TRIGGER ring AFTER INSERT ON pgtrans.edit_queue INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION pgtrans._ring();

CREATE OR REPLACE FUNCTION pgtrans._watch_functions_are_current(c pgtrans.conversion, l pgtrans._layout) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN 3 = (SELECT count(*) FROM unnest(pgtrans._watch_functions(c.id),
                    ARRAY[pgtrans._clear_source(c.id, l), pgtrans._queue_source(c.id, l), pgtrans._shortcut_source(c.id, l)]) f(name, source)
                WHERE source = (SELECT prosrc FROM pg_proc WHERE proname = f.name AND pronamespace = 'pgtrans'::regnamespace));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._watch_functions(watch_id integer) RETURNS name[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY['_clear_' || watch_id::text, '_queue_' || watch_id::text, '_shortcut_' || watch_id::text]::name[];

CREATE OR REPLACE FUNCTION pgtrans._write_watch_functions(c pgtrans.conversion, l pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE format('CREATE OR REPLACE FUNCTION pgtrans._clear_%s() RETURNS trigger LANGUAGE plpgsql AS %L',
        c.id, pgtrans._clear_source(c.id, l));
    EXECUTE format('CREATE OR REPLACE FUNCTION pgtrans._queue_%s() RETURNS trigger LANGUAGE plpgsql '
                   'SECURITY DEFINER SET search_path = pg_catalog, pg_temp %s AS %L',
        c.id,
        -- The text of other key types depends on the editor's settings. These match those of _read.
        CASE WHEN NOT (l.key).types <@ '{smallint,integer,bigint,text,uuid}' THEN
            'SET DateStyle = ISO SET TimeZone = ''UTC'' SET IntervalStyle = postgres SET extra_float_digits = 1 SET bytea_output = hex' END,
        pgtrans._queue_source(c.id, l));
    EXECUTE format('CREATE OR REPLACE FUNCTION pgtrans._shortcut_%s(text, pgtrans._batch) RETURNS pgtrans._batch LANGUAGE plpgsql '
                   'SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS %L', c.id, pgtrans._shortcut_source(c.id, l));
    EXECUTE format('REVOKE ALL ON FUNCTION pgtrans._clear_%1$s, pgtrans._queue_%1$s, pgtrans._shortcut_%1$s FROM PUBLIC', c.id);
    EXECUTE format('GRANT EXECUTE ON FUNCTION pgtrans._clear_%1$s, pgtrans._queue_%1$s, pgtrans._shortcut_%1$s TO %2$s', c.id, c.ordered_by);
END
$$;

-- Creates the row triggers where they are missing. Partitions inherit them; inheritance children need their own.
-- They fire on replicas too, or logical replication would leave stale results.
CREATE OR REPLACE FUNCTION pgtrans._attach(c pgtrans.conversion, l pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member regclass;
    t record;
BEGIN
    FOR member IN
        SELECT oid FROM pg_class
        WHERE (oid = c.source_table OR oid IN (SELECT pgtrans._members(c.source_table)) AND NOT relispartition)
          AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = pg_class.oid AND tgname = ANY (pgtrans._row_triggers(c.id)))
    LOOP
        FOR t IN SELECT * FROM (VALUES
            ('clear', 'BEFORE INSERT OR UPDATE', NULL, format('_clear_%s()', c.id)),
            ('queue', 'AFTER INSERT OR UPDATE', format('NEW.%s = ''pending''', l.status), format('_queue_%s()', c.id)),
            ('delete', 'AFTER DELETE', format('OLD.%s IN (''pending'', ''failed'')', l.status), format('_queue_%s()', c.id)),
            ('recheck', 'AFTER UPDATE', format('NEW.%s <> ''pending'' AND %s', l.status, pgtrans._source_differs(l)), format('_recheck(%s)', c.id))
        ) t(purpose, event, condition, call) LOOP
            EXECUTE format('CREATE TRIGGER %I %s ON %s FOR EACH ROW %s EXECUTE FUNCTION pgtrans.%s',
                pgtrans._trigger_name(c.id, t.purpose), t.event, member, 'WHEN (' || t.condition || ')', t.call);
        END LOOP;
    END LOOP;
    -- A user's ENABLE TRIGGER leaves them in this state too.
    FOR t IN
        SELECT tgname, tgrelid::regclass AS member FROM pg_trigger
        WHERE tgname = ANY (pgtrans._row_triggers(c.id)) AND tgenabled = 'O' AND (tgrelid = c.source_table OR tgrelid IN (SELECT pgtrans._members(c.source_table)))
    LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', t.member, t.tgname);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._detach(c pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t record;
BEGIN
    FOR t IN
        SELECT tgname, tgrelid::regclass AS member FROM pg_trigger
        WHERE tgname = ANY (pgtrans._row_triggers(c.id) || ARRAY[pgtrans._trigger_name(c.id, 'columns'), pgtrans._trigger_name(c.id, 'truncate')])
          AND tgparentid = 0 AND pgtrans._owns(tgrelid)
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', t.tgname, t.member);
    END LOOP;
END
$$;
