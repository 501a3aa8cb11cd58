-- The functions that are written for a watch, whichever its place defines. Those in pgtrans belong to its owner, and their
-- names end with an underscore and the watch's id. One in pgtrans_access belongs to the orderer.

CREATE OR REPLACE FUNCTION pgtrans._trigger_fields(watch pgtrans.conversion, layout pgtrans._layout) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT to_jsonb(layout) || jsonb_build_object('watch', watch.id, 'refuses_drawing', watch.refuses_drawing,
        'new_key', pgtrans._key_text(layout.key, 'NEW'), 'old_key', pgtrans._key_text(layout.key, 'OLD'),
        'drawn', pgtrans._fill('pg_catalog.record_image_eq(ROW(OLD.{{source}}), ROW(NEW.{{source}})) AND NEW.{{result}} IS NOT NULL '
                               'AND pg_catalog.record_image_ne(ROW(OLD.{{result}}), ROW(NEW.{{result}}))', to_jsonb(layout)),
        'source_differs', format('pg_catalog.record_image_ne(ROW(OLD.%1$s), ROW(NEW.%1$s))', layout.source))
$$;

-- The name of the orderer's function. Nobody can guess it beforehand, and create it as their own.
CREATE OR REPLACE FUNCTION pgtrans._own_function(watch pgtrans.conversion) RETURNS text
LANGUAGE sql STABLE
RETURN 'follow_' || (watch).id || '_' || (1000000 * extract(epoch FROM (watch).created_at))::bigint;

-- Who may run a watch's functions. Its triggers are cloned for a new partition with the rights of the table's owner.
CREATE OR REPLACE FUNCTION pgtrans._watch_users(watch pgtrans.conversion) RETURNS regrole[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN watch.ordered_by || ARRAY(SELECT DISTINCT relowner::regrole FROM pg_class WHERE oid = ANY (pgtrans._covered(watch)));
END
$$;

-- The functions that a watch lacks, or has in another form than they would be written in now.
CREATE OR REPLACE FUNCTION pgtrans._outdated_functions(watch pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (schema text, name text, heading text, source text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    users regrole[] := pgtrans._watch_users(watch);
BEGIN
    FOR name, heading, source IN EXECUTE pgtrans._place_call(watch, 'functions($1, $2)') USING watch, layout LOOP
        schema := CASE WHEN starts_with(name, '_') THEN 'pgtrans' ELSE 'pgtrans_access' END;
        CONTINUE WHEN EXISTS (
            SELECT FROM pg_proc WHERE proname = name::name AND pronamespace = schema::regnamespace AND prosrc = source
              AND NOT has_function_privilege('public', oid, 'EXECUTE') AND true = ALL (SELECT has_function_privilege(u, oid, 'EXECUTE') FROM unnest(users) u));
        RETURN NEXT;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._write_watch_functions(c pgtrans.conversion, l pgtrans._layout, in_schema text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted record;
BEGIN
    FOR wanted IN SELECT * FROM pgtrans._outdated_functions(c, l) WHERE schema = in_schema LOOP
        PERFORM pgtrans._ddl(pgtrans._fill($sql$
            CREATE OR REPLACE FUNCTION {{schema}}.{{name}}{{heading}} LANGUAGE plpgsql AS {{body}};
            REVOKE ALL ON FUNCTION {{schema}}.{{name}} FROM PUBLIC;
            GRANT EXECUTE ON FUNCTION {{schema}}.{{name}} TO {{users}}$sql$,
            to_jsonb(wanted), 'body', quote_literal(wanted.source), 'users', array_to_string(pgtrans._watch_users(c), ', ')));
    END LOOP;
END
$$;
