-- A watch's triggers and functions, whichever its place defines.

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

-- The present names of a watch's source, result, status, residual and set columns. The column
-- list of its 'columns' trigger survives a rename and a restore, which neither names nor numbers do.
CREATE OR REPLACE FUNCTION pgtrans._watched_columns(watch_id integer, relation regclass) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT ARRAY(SELECT (SELECT attname::text FROM pg_attribute WHERE attrelid = relation AND attnum = t.tgattr[i])
                         FROM generate_series(0, 4) i ORDER BY i)
            FROM pg_trigger t WHERE t.tgrelid = relation AND t.tgname = pgtrans._trigger_name(watch_id, 'columns'));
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
    members oid[] := '{}';
    names name[] := pgtrans._row_triggers(watch);
BEGIN
    IF (SELECT relhassubclass FROM pg_class WHERE oid = watch.source_table) THEN
        members := ARRAY(SELECT pgtrans._members(watch.source_table));
    END IF;
    RETURN (SELECT encode(sha256(string_agg(concat(tgrelid, '/', xmin), ' ' ORDER BY tgrelid, tgname)::bytea), 'hex') FROM pg_trigger
            WHERE tgrelid = ANY (members || watch.source_table::oid) AND tgname = ANY (names) AND tgenabled = 'A'
            HAVING count(*) = cardinality(names) * (cardinality(members) + 1));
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

-- Who may run a watch's functions. Its triggers are cloned for a new partition with the rights of the table's owner.
CREATE OR REPLACE FUNCTION pgtrans._watch_users(watch pgtrans.conversion) RETURNS regrole[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN watch.ordered_by || ARRAY(SELECT DISTINCT relowner::regrole FROM pg_class
                                     WHERE oid = ANY (watch.source_table::oid || ARRAY(SELECT pgtrans._members(watch.source_table)::oid)));
END
$$;

-- The functions that a watch ought to have. Each name ends with an underscore and the watch's id.
CREATE OR REPLACE FUNCTION pgtrans._watch_functions(watch pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (name text, heading text, source text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY EXECUTE pgtrans._place_call(watch, 'functions($1, $2)') USING watch, layout;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._write_watch_functions(c pgtrans.conversion, l pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted record;
BEGIN
    FOR wanted IN SELECT * FROM pgtrans._watch_functions(c, l) LOOP
        PERFORM pgtrans._ddl(pgtrans._fill($sql$
            CREATE OR REPLACE FUNCTION pgtrans.{{name}}{{heading}} LANGUAGE plpgsql AS {{body}};
            REVOKE ALL ON FUNCTION pgtrans.{{name}} FROM PUBLIC;
            GRANT EXECUTE ON FUNCTION pgtrans.{{name}} TO {{users}}$sql$,
            to_jsonb(wanted), 'body', quote_literal(wanted.source), 'users', array_to_string(pgtrans._watch_users(c), ', ')));
    END LOOP;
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
    FOR member IN
        SELECT oid FROM pg_class
        WHERE (oid = c.source_table OR oid IN (SELECT pgtrans._members(c.source_table)) AND NOT relispartition)
          AND (ordered OR NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = pg_class.oid AND tgname = ANY (names)))
    LOOP
        FOR wanted IN EXECUTE pgtrans._place_call(c, 'triggers($1, $2)') USING c, l LOOP
            trigger_name := pgtrans._trigger_name(c.id, wanted.purpose);
            CONTINUE WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = trigger_name);
            PERFORM pgtrans._ddl(pgtrans._fill('CREATE TRIGGER {{name}} {{event}} ON {{member}} FOR EACH ROW {{when}} EXECUTE FUNCTION pgtrans.{{call}}',
                to_jsonb(wanted), 'name', quote_ident(trigger_name), 'member', member::text,
                'when', 'WHEN (' || wanted.condition || ')'));
        END LOOP;
    END LOOP;
    -- A user's ENABLE TRIGGER leaves them in this state too.
    FOR member, trigger_name IN
        SELECT tgrelid, tgname FROM pg_trigger
        WHERE tgname = ANY (names) AND (tgenabled = 'O' OR ordered AND tgenabled <> 'A')
          AND (tgrelid = c.source_table OR tgrelid IN (SELECT pgtrans._members(c.source_table)))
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
        WHERE tgrelid = ordered.target_table AND (pgtrans._watched_columns(marker.id, tgrelid))[2] = ordered.target_column
          AND marker.id NOT IN (SELECT id FROM pgtrans._watches_on(ordered.target_table, NULL))
    LOOP
        PERFORM pgtrans._lock_politely(ordered.target_table);
        PERFORM pgtrans._detach(orphan, ordered.target_table);
    END LOOP;
END
$$;
