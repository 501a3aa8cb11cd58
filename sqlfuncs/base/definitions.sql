-- Changing definitions, without surprising the database's other users.

-- Runs DDL in which every name is qualified. The database's event triggers may rely on a search_path, and get the installer's.
CREATE OR REPLACE FUNCTION pgtrans._ddl(statement text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', nullif(search_path, ''), 'pg_temp'), true) FROM pgtrans.installation;
    EXECUTE statement;
END
$$;

-- Whether logical replication is applying what another server has done already.
CREATE OR REPLACE FUNCTION pgtrans._is_applying() RETURNS boolean
LANGUAGE sql
RETURN pg_catalog.current_setting('session_replication_role') = 'replica' AND pg_catalog.current_query() IS NULL;

-- Gives a table of pgtrans a row trigger, unless it has just that one. It fires under any session_replication_role,
-- which importers set to get past foreign keys.
CREATE OR REPLACE PROCEDURE pgtrans._trigger(on_table regclass, name text, event text, condition text, function text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := jsonb_build_object('table', on_table, 'name', name, 'event', event, 'condition', condition, 'function', function);
    digest text := left(encode(sha256(convert_to(fields::text, 'UTF8')), 'hex'), 16);
BEGIN
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = on_table AND tgname = name AND tgenabled = 'A' AND obj_description(oid, 'pg_trigger') = digest) THEN
        PERFORM pgtrans._ddl(pgtrans._fill($sql$
            CREATE OR REPLACE TRIGGER {{name}} {{event}} ON {{table}} FOR EACH ROW
                WHEN (({{condition}}) AND NOT pgtrans._is_applying()) EXECUTE FUNCTION pgtrans.{{function}}();
            ALTER TABLE {{table}} ENABLE ALWAYS TRIGGER {{name}};
            COMMENT ON TRIGGER {{name}} ON {{table}} IS '{{digest}}'$sql$, fields, 'digest', digest));
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._skip_row() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._refuse_row() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING MESSAGE = format('role %I may not write this row of %s', current_user, TG_RELID::regclass);
END
$$;

-- Lets an operator write only rows that meet a condition. A row-level policy would do the same, but stop pg_dump.
CREATE OR REPLACE PROCEDURE pgtrans._allow(on_table regclass, event text, condition text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    CALL pgtrans._trigger(on_table, 'allow_' || lower(split_part(event, ' ', 2)), event,
        format('NOT pgtrans._is_trusted(current_user) AND (%s) IS NOT TRUE', condition),
        CASE WHEN event IN ('BEFORE UPDATE', 'BEFORE DELETE') THEN '_skip_row' ELSE '_refuse_row' END);
END
$$;

-- Removes the row-level security that an earlier release has left.
CREATE OR REPLACE PROCEDURE pgtrans._open_rows(on_table regclass)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._ddl(format('DROP POLICY %I ON %s', polname, on_table)) FROM pg_policy WHERE polrelid = on_table;
    PERFORM pgtrans._ddl(format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', on_table)) FROM pg_class WHERE oid = on_table AND relrowsecurity;
END
$$;
