-- The key of a user's table, and expressions that turn it into text and back.

-- The named columns, else the primary key, else a unique index on columns that are NOT NULL. NULL if there is none of these.
CREATE OR REPLACE FUNCTION pgtrans._key_of(relation regclass, named text[]) RETURNS pgtrans._key
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    candidate record;
    part record;
    key pgtrans._key;
BEGIN
    <<candidates>>
    FOR candidate IN
        SELECT indisprimary, indnkeyatts, indkey[0:indnkeyatts - 1] AS numbers, indclass, indkey::text FROM pg_index
        WHERE indrelid = relation AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL AND named IS NULL
        UNION ALL
        SELECT true, count(*), array_agg(attnum ORDER BY n), NULL, NULL
        FROM unnest(named) WITH ORDINALITY k(name, n) JOIN pg_attribute ON attrelid = relation AND attname = name::name
        HAVING count(*) = cardinality(named) AND count(*) > 0
        ORDER BY 1 DESC, 2, 5
    LOOP
        key := NULL;
        FOR i IN 0 .. candidate.indnkeyatts - 1 LOOP
            SELECT a.attname, a.attnum, a.attnotnull, -- An old key may violate its domain's present constraints.
                   coalesce((SELECT format_type(typbasetype, typtypmod) FROM pg_type WHERE oid = a.atttypid AND typtype = 'd'),
                            format_type(a.atttypid, a.atttypmod)) AS type,
                   CASE WHEN named IS NULL THEN (SELECT opcnamespace::regnamespace::text FROM pg_opclass WHERE oid = candidate.indclass[i])
                        ELSE coalesce((SELECT min(opcnamespace::regnamespace::text) FROM pg_opclass, pg_type t
                                       WHERE t.oid = a.atttypid AND opcdefault AND opcintype IN (t.oid, t.typbasetype)
                                         AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'btree')), 'pg_catalog') END AS operator_schema
            INTO part FROM pg_attribute a WHERE a.attrelid = relation AND a.attnum = candidate.numbers[i + 1];
            CONTINUE candidates WHEN NOT part.attnotnull AND named IS NULL;
            key.names := key.names || quote_ident(part.attname);
            key.types := key.types || part.type;
            key.operator_schemas := key.operator_schemas || part.operator_schema;
            key.by_name := concat(key.by_name, quote_ident(part.attname), ' ', part.type, ';');
            key.by_number := concat(key.by_number, part.attnum, ' ', part.type, ';');
        END LOOP;
        RETURN key;
    END LOOP;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_of(relation regclass) RETURNS pgtrans._key
LANGUAGE sql STABLE
RETURN pgtrans._key_of(relation, NULL);

-- A SQL_ASCII database takes any bytes for text, and cannot send those that are not UTF-8. Such a key is spelled in hex.
CREATE OR REPLACE FUNCTION pgtrans._may_be_bytes(key pgtrans._key) RETURNS boolean
LANGUAGE sql STABLE
RETURN pg_catalog.getdatabaseencoding() = 'SQL_ASCII' AND NOT (key).types <@ '{smallint,integer,bigint,uuid,tid}';

CREATE OR REPLACE FUNCTION pgtrans._is_utf8(key text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN convert_to(key, 'UTF8') IS NOT NULL;
EXCEPTION WHEN character_not_in_repertoire THEN
    RETURN false;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._spelled(key text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN pgtrans._is_utf8(key) AND NOT pg_catalog.starts_with(key, 'hex:') THEN key
            ELSE 'hex:' || pg_catalog.encode(pg_catalog.convert_to(key, 'SQL_ASCII'), 'hex') END;

CREATE OR REPLACE FUNCTION pgtrans._unspelled(key text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN key ~ '^hex:([0-9a-f]{2})*$' THEN pg_catalog.convert_from(pg_catalog.decode(pg_catalog.substr(key, 5), 'hex'), 'SQL_ASCII') ELSE key END;

-- An expression for the key of a row as text. concat calls the type's output
-- function, where a cast could call a function of the table's owner.
CREATE OR REPLACE FUNCTION pgtrans._key_text(key pgtrans._key, row_name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[];
BEGIN
    FOR i IN 1 .. cardinality(key.names) LOOP
        parts := parts || format('pg_catalog.concat(%s.%s)', row_name, key.names[i]);
    END LOOP;
    RETURN format(CASE WHEN pgtrans._may_be_bytes(key) THEN 'pgtrans._spelled(%s)' ELSE '%s' END,
        CASE WHEN cardinality(parts) = 1 THEN parts[1] ELSE format('pg_catalog.concat(ARRAY[%s])', array_to_string(parts, ', ')) END);
END
$$;

-- A list of expressions for the typed parts of a key given as text.
CREATE OR REPLACE FUNCTION pgtrans._key_values(key pgtrans._key, key_text text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgtrans._may_be_bytes(key) THEN
        key_text := format('pgtrans._unspelled(%s)', key_text);
    END IF;
    IF cardinality(key.names) = 1 THEN
        RETURN format('%s::%s', key_text, key.types[1]);
    END IF;
    RETURN (SELECT string_agg(format('(%s::text[])[%s]::%s', key_text, i, key.types[i]), ', ' ORDER BY i)
            FROM generate_subscripts(key.names, 1) i);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_columns(key pgtrans._key, row_name text) RETURNS text
LANGUAGE sql STABLE
RETURN row_name || '.' || pg_catalog.array_to_string((key).names, ', ' || row_name || '.');

-- A comparison of the key of row t with a key given as text. Parts whose operators lie in
-- several schemas need the bare operator, which _layout_of makes visible.
CREATE OR REPLACE FUNCTION pgtrans._key_compare(key pgtrans._key, operator text, key_text text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF key.operator_schemas[1] = ALL (key.operator_schemas) THEN
        operator := format('OPERATOR(%s.%s)', key.operator_schemas[1], operator);
    END IF;
    RETURN format('(%s) %s (%s)', pgtrans._key_columns(key, 't'), operator, pgtrans._key_values(key, key_text));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_changed(c pgtrans.conversion, key pgtrans._key) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN (c).key_by_name <> (key).by_name AND (c).key_by_number <> (key).by_number;

-- The SET clauses of a function that spells this key. The text of most types depends on the session's settings.
CREATE OR REPLACE FUNCTION pgtrans._key_settings(key pgtrans._key) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN (key).types <@ '{smallint,integer,bigint,text,uuid,tid}' THEN '' ELSE $sql$@key_settings@$sql$ END;

-- Names the collations by which the key sorts, with their versions. Key ranges hold only as long as this does.
CREATE OR REPLACE FUNCTION pgtrans._key_order(relation regclass, key pgtrans._key) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    -- The catalogues' columns differ between servers.
    RETURN (SELECT coalesce(string_agg(part.value, ' ' ORDER BY a.attname, part.key), '')
            FROM pg_attribute a JOIN pg_collation c ON c.oid = a.attcollation,
                 jsonb_each_text(CASE c.collprovider WHEN 'd' THEN (SELECT to_jsonb(d) FROM pg_database d WHERE datname = current_database()) ELSE to_jsonb(c) END) part
            WHERE a.attrelid = relation AND a.attcollation <> 0 AND quote_ident(a.attname) = ANY (key.names) AND part.key ~ 'provider|collate|locale|rules|version');
END
$$;
