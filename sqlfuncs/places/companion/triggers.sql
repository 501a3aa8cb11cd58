-- The triggers of a watch with a companion table. They write that table, so their function belongs to the orderer: whatever
-- hangs on the table must not run as the owner of pgtrans.

CREATE OR REPLACE FUNCTION pgtrans._companion_triggers(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (purpose text, event text, condition text, call text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT purpose, event, NULL, format('pgtrans_access.%s()', pgtrans._own_function(conversion))
    FROM (VALUES ('follow', 'AFTER INSERT OR UPDATE OR DELETE'), ('truncate', 'AFTER TRUNCATE')) t(purpose, event)
$$;

-- Takes the result from a row's companion. It inserts even where the row goes: only an insert waits for one that the
-- daemon has not yet committed, and fails in a snapshot too old to see it.
CREATE OR REPLACE FUNCTION pgtrans._clear_companion(layout pgtrans._layout, row_name text, remove boolean) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._fill($sql$
        INSERT INTO {{target_table}} AS r ({{names}}, {{status}}) VALUES ({{values}}, 'pending')
        ON CONFLICT ({{names}}) DO UPDATE SET {{result}} = NULL, {{status}} = 'pending', {{residual}} = NULL, {{set_id}} = NULL
        WHERE r.{{status}} IS DISTINCT FROM 'pending'$sql$ || CASE WHEN remove THEN ';
        DELETE FROM {{target_table}} r WHERE {{same_row}}' ELSE '' END, to_jsonb(layout),
        'names', array_to_string(layout.target_key, ', '), 'values', pgtrans._key_columns(layout.key, row_name),
        'same_row', pgtrans._same_key(layout, row_name));
END
$$;

-- What a trigger does after a rename, until the daemon has rewritten its function. Returns the keys to queue. Without a
-- companion table there is no result to go stale, and the editor goes on.
CREATE OR REPLACE FUNCTION pgtrans._follow_slowly(watch_id integer, operation text, old_row anyelement, new_row anyelement) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    layout pgtrans._layout;
    keys text[];
BEGIN
    BEGIN
        layout := pgtrans._layout_of(w) FROM pgtrans.conversion w WHERE id = watch_id AND ended_at IS NULL;
    EXCEPTION WHEN undefined_table OR object_not_in_prerequisite_state THEN
    END;
    IF layout.source_table IS NULL THEN
        RETURN '{}';
    END IF;
    IF operation <> 'INSERT' THEN
        EXECUTE format('%s; SELECT ARRAY[%s]', pgtrans._clear_companion(layout, '($1)', true), pgtrans._key_text(layout.key, '($1)'))
        INTO keys USING old_row;
    END IF;
    IF operation <> 'DELETE' THEN
        EXECUTE format('%s; SELECT $2 || %s', pgtrans._clear_companion(layout, '($1)', false), pgtrans._key_text(layout.key, '($1)'))
        INTO keys USING new_row, keys;
    END IF;
    RETURN keys;
END
$$;

-- A table that still has rows was truncated in part, and upkeep orders a job for that. The writes stand outside the
-- exception block, where they would use up a subtransaction id per row; the query inside tries their names.
CREATE OR REPLACE FUNCTION pgtrans._follow_template() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $body$
#variable_conflict use_column
DECLARE
    new_key text;
    old_key text;
BEGIN
    IF current_setting('session_replication_role') = 'replica' AND pgtrans._is_copy({{watch}}) THEN
        RETURN NULL;
    END IF;
    BEGIN
        IF TG_OP = 'TRUNCATE' THEN
            IF NOT EXISTS (SELECT FROM {{source_table}}) THEN
                TRUNCATE {{target_table}};
            END IF;
            RETURN NULL;
        END IF;
        new_key := CASE WHEN TG_OP <> 'DELETE' THEN {{new_key}} END;
        old_key := CASE WHEN TG_OP <> 'INSERT' THEN {{old_key}} END;
        IF new_key = old_key AND NOT {{source_differs}} THEN
            RETURN NULL;
        END IF;
        PERFORM {{target_key}}, r.{{result}}, r.{{status}}, r.{{residual}}, r.{{set_id}} FROM {{target_table}} r WHERE false;
    EXCEPTION WHEN undefined_column OR undefined_table OR invalid_schema_name OR datatype_mismatch OR feature_not_supported THEN
        IF TG_OP <> 'TRUNCATE' THEN
            PERFORM pgtrans._queue_{{watch}}(key) FROM unnest(pgtrans._follow_slowly({{watch}}, TG_OP, OLD, NEW)) key;
        END IF;
        RETURN NULL;
    END;
    -- A key that has gone may have left an error behind.
    IF old_key IS NOT NULL AND old_key IS DISTINCT FROM new_key THEN
        {{remove_old}};
        old_key := pgtrans._queue_{{watch}}(old_key);
    END IF;
    IF new_key IS NOT NULL THEN
        UPDATE {{target_table}} r SET {{result}} = NULL, {{status}} = 'pending', {{residual}} = NULL, {{set_id}} = NULL WHERE {{same_row}};
        IF NOT FOUND THEN
            {{clear_new}};
        END IF;
        new_key := pgtrans._queue_{{watch}}(new_key);
    END IF;
    RETURN NULL;
END
$body$;

-- The function that queues looks up no name on the search_path, and setting one would take a tenth of the trigger's time.
CREATE OR REPLACE FUNCTION pgtrans._companion_functions(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (name text, heading text, source text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY VALUES
        ('_queue_' || conversion.id, '(text) RETURNS text SECURITY DEFINER',
         format('BEGIN INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES (%s, $1); RETURN $1; END', conversion.id)),
        (pgtrans._own_function(conversion),
         format('() RETURNS trigger SECURITY DEFINER SET search_path = %s %s', pgtrans._quoted_path(layout.search_path), pgtrans._key_settings(layout.key)),
         pgtrans._fill(pgtrans._follow_template(), pgtrans._trigger_fields(conversion, layout),
             'same_row', pgtrans._same_key(layout, 'NEW'), 'target_key', 'r.' || array_to_string(layout.target_key, ', r.'),
             'remove_old', pgtrans._clear_companion(layout, 'OLD', true), 'clear_new', pgtrans._clear_companion(layout, 'NEW', false)));
END
$$;
