-- A watch's triggers, whichever its place defines.

-- BEFORE triggers fire in name order. The tilde puts ours after the table's own, and
-- the padding puts a watch on a result column after the watch that writes it.
CREATE OR REPLACE FUNCTION pgtrans._trigger_name(watch_id integer, purpose text) RETURNS name
LANGUAGE sql IMMUTABLE
RETURN '~pgtrans_' || pg_catalog.lpad(watch_id::text, greatest(6, pg_catalog.length(watch_id::text)), '0') || '_' || purpose;

CREATE OR REPLACE FUNCTION pgtrans._row_triggers(watch pgtrans.conversion) RETURNS name[]
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(SELECT pgtrans._trigger_name(watch.id, purpose) FROM unnest((pgtrans._place_of(watch)).row_triggers) purpose);
END
$$;

-- A marker is a disabled trigger. It is there to know the table again, and for its list of columns, which survives
-- a rename and a restore as neither names nor numbers do.
CREATE OR REPLACE FUNCTION pgtrans._mark(watch pgtrans.conversion, relation regclass, marker text, columns text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._ddl(pgtrans._fill($sql$
        CREATE TRIGGER {{name}} AFTER UPDATE OF {{columns}} ON {{table}} EXECUTE FUNCTION pgtrans.{{function}}('{{ordered_at}}');
        ALTER TABLE ONLY {{table}} DISABLE TRIGGER {{name}}$sql$, jsonb_build_object(
        'name', quote_ident(pgtrans._trigger_name(watch.id, marker)), 'table', relation,
        'columns', (SELECT string_agg(quote_ident(name), ', ') FROM unnest(columns) name),
        'function', CASE watch.place WHEN 'columns' THEN '_queue_' || watch.id ELSE '_skip_row' END,
        'ordered_at', extract(epoch FROM watch.created_at)::text)));
END
$$;

-- The present names of the columns in a marker.
CREATE OR REPLACE FUNCTION pgtrans._marked_columns(watch_id integer, relation regclass, marker text) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT ARRAY(SELECT (SELECT attname::text FROM pg_attribute WHERE attrelid = relation AND attnum = t.tgattr[i])
                         FROM generate_subscripts(t.tgattr, 1) i ORDER BY i)
            FROM pg_trigger t WHERE t.tgrelid = relation AND t.tgname = pgtrans._trigger_name(watch_id, marker));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._watched_columns(watch_id integer, relation regclass) RETURNS text[]
LANGUAGE sql STABLE
RETURN pgtrans._marked_columns(watch_id, relation, 'columns');

-- The tables whose rows a watch follows. A move has a watch for each partition and child.
CREATE OR REPLACE FUNCTION pgtrans._covered(watch pgtrans.conversion) RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF watch.move_table_id IS NULL AND (SELECT relhassubclass FROM pg_class WHERE oid = watch.source_table) THEN
        RETURN watch.source_table::oid || ARRAY(SELECT pgtrans._members(watch.source_table)::oid);
    END IF;
    RETURN ARRAY[watch.source_table::oid];
END
$$;

-- The table on which a watch was ordered, found from one of its members.
CREATE OR REPLACE FUNCTION pgtrans._watch_root(watch_id integer, member regclass) RETURNS regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE ancestor(id) AS (SELECT member::oid UNION SELECT inhparent FROM pg_inherits JOIN ancestor ON inhrelid = ancestor.id)
    SELECT tgrelid::regclass FROM pg_trigger JOIN ancestor ON tgrelid = ancestor.id WHERE tgname = pgtrans._trigger_name(watch_id, 'columns')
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

-- A digest of the watch's triggers on the table and its members, or NULL if one is missing or disabled.
-- It changes when they are disabled for even a moment.
CREATE OR REPLACE FUNCTION pgtrans._watched_members(watch pgtrans.conversion) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    tables oid[] := pgtrans._covered(watch);
    names name[] := pgtrans._row_triggers(watch);
BEGIN
    RETURN (SELECT encode(sha256(string_agg(concat(tgrelid, '/', xmin), ' ' ORDER BY tgrelid, tgname)::bytea), 'hex') FROM pg_trigger
            WHERE tgrelid = ANY (tables) AND tgname = ANY (names) AND tgenabled = 'A'
            HAVING count(*) = cardinality(names) * cardinality(tables));
END
$$;

-- Whether this is a logical replica with a copy of the watch's triggers. The publisher's results are then kept.
CREATE OR REPLACE FUNCTION pgtrans._is_copy(watch_id integer) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._is_applying() AND (NOT EXISTS (SELECT FROM pgtrans._stored_conversion WHERE id = watch_id)
        OR EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = 'pgtrans._stored_conversion'::regclass));
END
$$;

-- Creates the row triggers where they are missing. Partitions inherit them; inheritance children need their own.
-- They fire on replicas too, or logical replication would leave stale results. A trigger that someone has disabled or
-- dropped singly comes back only on an order.
CREATE OR REPLACE FUNCTION pgtrans._attach(c pgtrans.conversion, l pgtrans._layout, ordered boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names name[] := pgtrans._row_triggers(c);
    member regclass;
    wanted record;
    trigger_name name;
BEGIN
    PERFORM pgtrans._write_watch_functions(c, l, 'pgtrans_access');
    FOR member IN
        SELECT oid FROM pg_class
        WHERE oid = ANY (pgtrans._covered(c)) AND (oid = c.source_table OR NOT relispartition)
          AND (ordered OR NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = pg_class.oid AND tgname = ANY (names)))
    LOOP
        FOR wanted IN EXECUTE pgtrans._place_call(c, 'triggers($1, $2)') USING c, l LOOP
            trigger_name := pgtrans._trigger_name(c.id, wanted.purpose);
            CONTINUE WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = trigger_name);
            PERFORM pgtrans._ddl(pgtrans._fill('CREATE TRIGGER {{name}} {{event}} ON {{member}} FOR EACH {{level}} {{when}} EXECUTE FUNCTION {{call}}',
                to_jsonb(wanted), 'name', quote_ident(trigger_name), 'member', member::text,
                'level', CASE WHEN trigger_name = ANY (names) THEN 'ROW' ELSE 'STATEMENT' END, 'when', 'WHEN (' || wanted.condition || ')'));
        END LOOP;
    END LOOP;
    -- A user's ENABLE TRIGGER leaves them in this state too.
    FOR member, trigger_name IN
        SELECT tgrelid, tgname FROM pg_trigger
        WHERE tgname = ANY (names) AND (tgenabled = 'O' OR ordered AND tgenabled <> 'A') AND tgrelid = ANY (pgtrans._covered(c))
    LOOP
        PERFORM pgtrans._ddl(format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', member, trigger_name));
    END LOOP;
END
$$;

-- Drops a watch's triggers from one table and its members, or from all of the caller's tables.
CREATE OR REPLACE FUNCTION pgtrans._detach(watch_id integer, relation regclass DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._ddl(format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass)) FROM pg_trigger
    WHERE starts_with(tgname, pgtrans._trigger_name(watch_id, '')) AND tgparentid = 0 AND pgtrans._owns(tgrelid)
      AND (relation IS NULL OR tgrelid = relation OR tgrelid IN (SELECT pgtrans._members(relation)));
    PERFORM pgtrans._ddl(format('DROP FUNCTION %s', p.oid::regprocedure)) FROM pg_proc p
    WHERE pronamespace = 'pgtrans_access'::regnamespace AND proname = (SELECT pgtrans._own_function(w) FROM pgtrans.conversion w WHERE id = watch_id)::name
      AND pg_has_role(proowner, 'USAGE') AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid);
END
$$;

-- A restored table brings a watch's triggers along. Before an order for the same column, that watch takes the table
-- up again if it can. Otherwise its triggers go, as they would undo every write.
CREATE OR REPLACE FUNCTION pgtrans._settle_restored_triggers(ordered pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    orphan integer;
BEGIN
    PERFORM pgtrans._follow_tables();
    FOR orphan IN
        SELECT marker.id FROM pg_trigger, CAST(substring(tgname FROM '^~pgtrans_([0-9]{1,9})_columns$') AS integer) marker(id)
        WHERE tgrelid = ordered.source_table AND pgtrans._owns(tgrelid)
          AND CASE ordered.place WHEN 'columns' THEN (pgtrans._watched_columns(marker.id, tgrelid))[2] = ordered.target_column
                   ELSE ordered.mode = 'watch' AND pgtrans._watched_columns(marker.id, tgrelid) = ARRAY[ordered.source_column] END
          AND marker.id NOT IN (SELECT id FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND source_table = tgrelid)
    LOOP
        PERFORM pgtrans._lock_politely(ARRAY[ordered.source_table]);
        PERFORM pgtrans._detach(orphan, ordered.source_table);
    END LOOP;
END
$$;
