-- The triggers of a watch. Their functions are written per watch, since naming the columns
-- is several times faster than looking them up. After a rename they fall back on a lookup
-- until the daemon has rewritten them, so an editor never sees an error.

-- Whether the running statement is the daemon's write for this watch. depth is 0 in a
-- WHEN clause and 1 in a trigger function; what the table's own triggers write lies deeper.
CREATE OR REPLACE FUNCTION pgtrans._is_own_write(watch_id integer, depth integer) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format(
    $$(pg_catalog.pg_trigger_depth() OPERATOR(pg_catalog.=) %s AND pg_catalog.current_setting('pgtrans.writing', true) OPERATOR(pg_catalog.=) '%s') IS TRUE$$,
    depth, watch_id);

CREATE OR REPLACE FUNCTION pgtrans._differs(VARIADIC columns text[]) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format('pg_catalog.record_image_ne(ROW(OLD.%s), ROW(NEW.%s))',
    pg_catalog.array_to_string(columns, ', OLD.'), pg_catalog.array_to_string(columns, ', NEW.'));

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
CREATE OR REPLACE FUNCTION pgtrans._clear_source(watch_id integer, l pgtrans._layout) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format($body$
BEGIN
    IF TG_OP OPERATOR(pg_catalog.=) 'UPDATE' THEN
        IF %7$s THEN
            -- A trigger of the table changed the geometry during the daemon's write.
            NEW.%2$s := OLD.%2$s;
            RETURN NEW;
        ELSIF NOT %8$s AND (NEW.%4$s OPERATOR(pg_catalog.=) 'pending') IS NOT TRUE THEN
            -- A client wrote back what it had read.
            NEW.%3$s := OLD.%3$s; NEW.%4$s := OLD.%4$s; NEW.%5$s := OLD.%5$s; NEW.%6$s := OLD.%6$s;
            RETURN NEW;
        END IF;
    END IF;
    NEW.%3$s := NULL; NEW.%4$s := 'pending'; NEW.%5$s := NULL; NEW.%6$s := NULL;
    RETURN NEW;
EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
    RETURN pgtrans._cleared(%1$s, TG_RELID, NEW);
END
$body$, watch_id, (l).source, (l).result, (l).status, (l).residual, (l).set_id,
    pgtrans._is_own_write(watch_id, 1), pgtrans._differs((l).source));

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
        IF TG_OP <> 'TRUNCATE' THEN
            RETURN NULL;
        END IF;
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) SELECT %1$s, row_key FROM pgtrans.row_error WHERE conversion_id = %1$s;
    ELSE
        BEGIN
            IF TG_OP <> 'DELETE' THEN new_key := %2$s; END IF;
            IF TG_OP <> 'INSERT' THEN old_key := %3$s; END IF;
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
    END IF;
    IF current_setting('pgtrans.notify', true) IS DISTINCT FROM 'off' THEN
        PERFORM pg_notify('pgtrans_edit', '');
    END IF;
    RETURN NULL;
END
$body$, watch_id, pgtrans._key_text((l).key, 'NEW'), pgtrans._key_text((l).key, 'OLD'));

CREATE OR REPLACE FUNCTION pgtrans._trigger_functions_are_current(watch_id integer, l pgtrans._layout) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN 2 = (SELECT count(*) FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND (proname, prosrc) IN (
        (('_clear_' || watch_id)::name, pgtrans._clear_source(watch_id, l)),
        (('_queue_' || watch_id)::name, pgtrans._queue_source(watch_id, l))));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._write_trigger_functions(c pgtrans.conversion, l pgtrans._layout) RETURNS void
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
    EXECUTE format('REVOKE ALL ON FUNCTION pgtrans._clear_%1$s, pgtrans._queue_%1$s FROM PUBLIC', c.id);
    EXECUTE format('GRANT EXECUTE ON FUNCTION pgtrans._clear_%1$s, pgtrans._queue_%1$s TO %2$s', c.id, c.ordered_by);
END
$$;

-- Creates the row triggers where they are missing. Partitions inherit them; inheritance children need their own.
-- They fire on replicas too, or logical replication would leave stale results.
CREATE OR REPLACE FUNCTION pgtrans._attach(c pgtrans.conversion, l pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own text := pgtrans._is_own_write(c.id, 0);
    changed text := pgtrans._differs(l.source);
    member regclass;
    t record;
BEGIN
    FOR member IN
        SELECT oid FROM pg_class
        WHERE (oid = c.source_table OR oid IN (SELECT pgtrans._members(c.source_table)) AND NOT relispartition)
          AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = pg_class.oid AND tgname = ANY (pgtrans._row_triggers(c.id)))
    LOOP
        FOR t IN SELECT * FROM (VALUES
            ('clear_insert', 'BEFORE INSERT', format('%s IS DISTINCT FROM ''pending'' OR num_nonnulls(NEW.%s, NEW.%s, NEW.%s) > 0',
                'NEW.' || l.status, l.result, l.residual, l.set_id), format('_clear_%s()', c.id)),
            ('clear_update', 'BEFORE UPDATE', format('%s OR (NOT %s AND %s)',
                changed, own, pgtrans._differs(l.result, l.status, l.residual, l.set_id)), format('_clear_%s()', c.id)),
            ('queue_insert', 'AFTER INSERT', NULL, format('_queue_%s()', c.id)),
            ('queue_update', 'AFTER UPDATE', format('(NEW.%1$s = ''pending'' OR NEW.%1$s IS NULL OR OLD.%1$s = ''failed'') AND NOT %2$s',
                l.status, own), format('_queue_%s()', c.id)),
            ('queue_delete', 'AFTER DELETE', format('OLD.%s IN (''pending'', ''failed'')', l.status), format('_queue_%s()', c.id)),
            ('recheck', 'AFTER UPDATE', format('NEW.%s <> ''pending'' AND %s', l.status, changed), format('_recheck(%s)', c.id))
        ) t(purpose, event, condition, call) LOOP
            EXECUTE format('CREATE TRIGGER %I %s ON %s FOR EACH ROW %s EXECUTE FUNCTION pgtrans.%s',
                pgtrans._trigger_name(c.id, t.purpose), t.event, member, 'WHEN (' || t.condition || ')', t.call);
            EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', member, pgtrans._trigger_name(c.id, t.purpose));
        END LOOP;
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
        WHERE tgname = ANY (pgtrans._row_triggers(c.id) || pgtrans._trigger_name(c.id, 'columns')) AND tgparentid = 0
          AND pgtrans._owns(tgrelid)
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', t.tgname, t.member);
    END LOOP;
END
$$;
