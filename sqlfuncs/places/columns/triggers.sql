-- The triggers of a watch on columns. Their functions are written per watch, since naming the columns
-- is several times faster than looking them up. After a rename they fall back on a lookup
-- until the daemon has rewritten them, so an editor never sees an error.

-- PostgreSQL parses a trigger's WHEN clause anew for every statement, which costs more than a call
-- of a function. The conditions are therefore short, and the rest is decided in the functions.
CREATE OR REPLACE FUNCTION pgtrans._columns_triggers(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (purpose text, event text, condition text, call text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT purpose, pgtrans._fill(event, fields), pgtrans._fill(condition, fields), 'pgtrans.' || pgtrans._fill(call, fields)
    FROM (VALUES
        ('back', 'BEFORE UPDATE OF {{source}}', NULL, '_keep_{{watch}}()'),
        ('clear', 'BEFORE INSERT OR UPDATE', NULL, '_clear_{{watch}}()'),
        ('queue', 'AFTER INSERT OR UPDATE', $sql$NEW.{{status}} = 'pending'$sql$, '_queue_{{watch}}()'),
        ('delete', 'AFTER DELETE', $sql$OLD.{{status}} IN ('pending', 'failed')$sql$, '_queue_{{watch}}()'),
        ('recheck', 'AFTER UPDATE', $sql$NEW.{{status}} <> 'pending' AND {{source_differs}}$sql$, '_recheck({{watch}})')
    ) t(purpose, event, condition, call), pgtrans._trigger_fields(conversion, layout) fields
    WHERE purpose = ANY ((pgtrans._columns_place(conversion)).row_triggers)
$$;

CREATE OR REPLACE FUNCTION pgtrans._columns_functions(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (name text, heading text, source text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := pgtrans._trigger_fields(conversion, layout);
BEGIN
    RETURN QUERY VALUES
        ('_keep_' || conversion.id, '() RETURNS trigger', pgtrans._fill(pgtrans._keep_template(), fields)),
        ('_clear_' || conversion.id, '() RETURNS trigger', pgtrans._fill(pgtrans._clear_template(), fields)),
        ('_queue_' || conversion.id, '() RETURNS trigger SECURITY DEFINER SET search_path = pg_catalog, pg_temp ' || pgtrans._key_settings(layout.key),
         pgtrans._fill(pgtrans._queue_template(), fields));
    RETURN QUERY SELECT * FROM pgtrans._shortcut_function(conversion.id, layout,
        pgtrans._joined_update(layout, '$2.write_request'), pgtrans._undone_rows(layout, '$2.write_request'));
END
$$;

-- A statement that names the source comes from a client that writes all columns back, so its result may be only old.
-- What other statements put there was drawn. On a replica, the result is the publisher's.
CREATE OR REPLACE FUNCTION pgtrans._keep_template() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $body$
BEGIN
    IF pg_catalog.current_setting('session_replication_role') OPERATOR(pg_catalog.<>) 'replica' OR NOT pgtrans._is_copy({{watch}}) THEN
        IF {{drawn}} THEN
            PERFORM pgtrans._object_to_drawing({{watch}}, TG_RELID, false);
        END IF;
        NEW.{{result}} := OLD.{{result}};
    END IF;
    RETURN NEW;
EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
    RETURN NEW;
END
$body$;

-- The BEFORE function runs as the editor: assigning to a column can run code of the table's owner.
-- During its write the daemon sets pgtrans.writing to the watch's id. What the table's triggers write meanwhile
-- lies deeper, and counts as an edit. So does an insert, by a rule or by a move to another partition.
CREATE OR REPLACE FUNCTION pgtrans._clear_template() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $body$
DECLARE
    writing pg_catalog.text := pg_catalog.current_setting('pgtrans.writing', true);
    ours pg_catalog.bool := writing OPERATOR(pg_catalog.=) '{{watch}}' AND TG_OP OPERATOR(pg_catalog.=) 'UPDATE';
    direct pg_catalog.bool := TG_OP OPERATOR(pg_catalog.=) 'UPDATE' AND pg_catalog.pg_trigger_depth() OPERATOR(pg_catalog.=) 1;
BEGIN
    IF ours AND direct THEN
        -- The source is never written, even if a trigger of the table would have it so.
        NEW.{{source}} := OLD.{{source}};
    ELSIF pg_catalog.current_setting('session_replication_role') OPERATOR(pg_catalog.=) 'replica' AND pgtrans._is_copy({{watch}}) THEN
        NULL;
    ELSIF ours AND {{source_differs}} THEN
        RAISE triggered_action_exception USING MESSAGE = 'a trigger of the table changes a source geometry whenever a row is written';
    ELSIF {{drawn}} THEN
        -- In an insert OLD is all NULL. An update that changes the other three columns too may be a form's.
        PERFORM pgtrans._object_to_drawing({{watch}}, TG_RELID, {{refuses_drawing}} AND (TG_OP OPERATOR(pg_catalog.=) 'INSERT' OR
            pg_catalog.record_image_eq(ROW(OLD.{{status}}, OLD.{{residual}}, OLD.{{set_id}}), ROW(NEW.{{status}}, NEW.{{residual}}, NEW.{{set_id}}))));
        NEW.{{result}} := OLD.{{result}};
        NEW.{{status}} := coalesce(OLD.{{status}}, 'pending');
        NEW.{{residual}} := OLD.{{residual}};
        NEW.{{set_id}} := OLD.{{set_id}};
    ELSIF TG_OP OPERATOR(pg_catalog.=) 'INSERT' OR {{source_differs}}
          OR NEW.{{status}} OPERATOR(pg_catalog.=) 'pending' OR OLD.{{status}} IS NULL
          -- An edit may have cured a failed row. What a daemon's write sets off has not, and the row would never come to rest.
          OR (OLD.{{status}} OPERATOR(pg_catalog.=) 'failed' AND (writing OPERATOR(pg_catalog.<>) '') IS NOT TRUE) THEN
        NEW.{{result}} := NULL;
        NEW.{{status}} := 'pending';
        NEW.{{residual}} := NULL;
        NEW.{{set_id}} := NULL;
    ELSE
        -- A client may write back what it has read long ago.
        NEW.{{result}} := OLD.{{result}};
        NEW.{{status}} := OLD.{{status}};
        NEW.{{residual}} := OLD.{{residual}};
        NEW.{{set_id}} := OLD.{{set_id}};
    END IF;
    RETURN NEW;
EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
    RETURN CASE WHEN writing OPERATOR(pg_catalog.<>) '' AND direct THEN NEW ELSE pgtrans._cleared({{watch}}, TG_RELID, NEW) END;
END
$body$;

-- The AFTER function runs as the owner of pgtrans, since editors have no rights on the queue.
-- The insert stands outside the exception block, where it would use up a subtransaction id per row.
CREATE OR REPLACE FUNCTION pgtrans._queue_template() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $body$
DECLARE
    new_key text;
    old_key text;
BEGIN
    IF TG_LEVEL = 'STATEMENT' OR current_setting('session_replication_role') = 'replica' AND pgtrans._is_copy({{watch}}) THEN
        RETURN NULL;
    END IF;
    BEGIN
        -- The write of another watch leaves a pending row as it was, and its work is already due.
        IF current_setting('pgtrans.writing', true) <> '' THEN
            IF pg_trigger_depth() = 1 AND record_image_eq(ROW(OLD.{{status}}, OLD.{{source}}), ROW(NEW.{{status}}, NEW.{{source}})) THEN
                RETURN NULL;
            END IF;
        END IF;
        new_key := CASE WHEN TG_OP <> 'DELETE' THEN {{new_key}} END;
        old_key := CASE WHEN TG_OP <> 'INSERT' THEN {{old_key}} END;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        IF TG_OP <> 'DELETE' THEN new_key := pgtrans._key_of_row({{watch}}, TG_RELID, NEW); END IF;
        IF TG_OP <> 'INSERT' THEN old_key := pgtrans._key_of_row({{watch}}, TG_RELID, OLD); END IF;
    END;
    IF new_key IS NOT NULL THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES ({{watch}}, new_key);
    END IF;
    -- A key that has gone may have left an error behind.
    IF old_key IS NOT NULL AND old_key IS DISTINCT FROM new_key THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES ({{watch}}, old_key);
    END IF;
    RETURN NULL;
END
$body$;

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
        root, (pgtrans._watched_columns(watch_id, root))[3], pgtrans._key_compare(key, '=', '$1'));
END
$$;
