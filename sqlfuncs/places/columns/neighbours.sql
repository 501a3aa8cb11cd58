-- Whom columns in a user's table can hurt. The server cannot prevent any of this, so the order says it.

CREATE OR REPLACE FUNCTION pgtrans._warn_neighbours(conversion pgtrans.conversion, adds_columns boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass := conversion.source_table;
    tables oid[] := relation::oid || ARRAY(SELECT pgtrans._members(relation)::oid);
    companion CONSTANT text := 'A companion table (the argument target_table) leaves the table as it is.';
    name text;
BEGIN
    -- PostgreSQL takes every generated column for changed once a table has a BEFORE UPDATE trigger.
    FOR name IN
        SELECT DISTINCT attname FROM pg_attribute JOIN pg_index ON indrelid = attrelid AND attnum = ANY (indkey)
        WHERE attrelid = ANY (tables) AND attgenerated <> '' AND indisunique AND indpred IS NULL AND indexprs IS NULL AND conversion.mode = 'watch'
    LOOP
        RAISE WARNING 'column % of % is generated and unique, so under a watch every update locks the row''s key', quote_ident(name), relation
            USING DETAIL = 'Editors of tables with a foreign key to it can then deadlock.', HINT = companion;
    END LOOP;
    IF NOT adds_columns THEN
        RETURN;
    END IF;
    FOR name IN
        SELECT DISTINCT p.pubname FROM pg_publication_tables p JOIN pg_class c ON (c.relnamespace::regnamespace::text, c.relname) = (quote_ident(p.schemaname), p.tablename)
        WHERE (c.oid = ANY (tables) OR c.oid IN (SELECT pg_partition_ancestors(relation))) AND NOT EXISTS (
            SELECT FROM pg_publication_rel r JOIN pg_publication u ON u.oid = r.prpubid
            WHERE r.prrelid = c.oid AND u.pubname = p.pubname AND to_jsonb(r) ->> 'prattrs' IS NOT NULL)
    LOOP
        RAISE WARNING 'table % is in publication %, whose subscriptions halt until their tables have the four new columns too', relation, quote_ident(name)
            USING HINT = companion;
    END LOOP;
    FOR name IN
        SELECT DISTINCT tgname FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid
        WHERE tgrelid = ANY (tables) AND NOT tgisinternal
          AND prosrc ~* '(old|new|[$]1)[)]?[.][*]|insert[^;]*(select|[.,])[[:space:]]*[*]'
    LOOP
        RAISE WARNING 'trigger % on % copies whole rows, and may make every edit fail until its own table has the four new columns too', quote_ident(name), relation
            USING HINT = companion;
    END LOOP;
    RAISE NOTICE 'table % gains a second geometry column, so ogr2ogr -append may leave % empty without an error', relation, quote_ident(conversion.source_column)
        USING HINT = format('Name the column, as in -nln ''%s(%s)''. %s', (SELECT relnamespace::regnamespace || '.' || relname FROM pg_class WHERE oid = relation),
                            conversion.source_column, companion);
END
$$;

-- A person has drawn in the result layer, and would otherwise see the commit succeed and the drawing vanish.
CREATE OR REPLACE FUNCTION pgtrans._object_to_drawing(watch_id integer, member regclass, refuse boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := pgtrans._watched_columns(watch_id, pgtrans._watch_root(watch_id, member));
    message text := format('column %s of %s is computed from %s, and cannot be edited', quote_ident(names[2]), member, quote_ident(names[1]));
    hint text := format('Edit %s. In QGIS, that is the layer of this column.', quote_ident(names[1]));
BEGIN
    IF refuse THEN
        RAISE generated_always USING MESSAGE = message, HINT = hint;
    END IF;
    RAISE WARNING USING MESSAGE = message, DETAIL = 'What was written there is ignored.', HINT = hint;
END
$$;
