-- The roles pgtrans_daemon, pgtrans_operator and pgtrans_reader are optional:
-- where they could not be created, the schema's owner does everything.

CREATE OR REPLACE PROCEDURE pgtrans._grant(privilege text, VARIADIC roles text[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role text;
BEGIN
    FOREACH role IN ARRAY roles LOOP
        IF to_regrole('pgtrans_' || role) IS NOT NULL THEN
            PERFORM pgtrans._ddl(format('GRANT %s TO %I', privilege, 'pgtrans_' || role));
        END IF;
    END LOOP;
END
$$;

-- Whether a role is the daemon's or the schema's owner.
CREATE OR REPLACE FUNCTION pgtrans._is_trusted(role name) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (pg_has_role(role, to_regrole('pgtrans_daemon'), 'MEMBER')
            OR pg_has_role(role, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgtrans'), 'MEMBER')) IS TRUE;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._me() RETURNS regrole
LANGUAGE sql STABLE PARALLEL SAFE
RETURN pg_catalog.quote_ident(current_user)::pg_catalog.regrole;

CREATE OR REPLACE FUNCTION pgtrans._grantee(grantee oid) RETURNS text
LANGUAGE sql STABLE
RETURN CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::pg_catalog.regrole::text END;

CREATE OR REPLACE FUNCTION pgtrans._owns(relation regclass) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (SELECT FROM pg_catalog.pg_class WHERE oid = relation AND pg_catalog.pg_has_role(relowner, 'USAGE'));

CREATE OR REPLACE FUNCTION pgtrans._require_operator() RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT has_schema_privilege('pgtrans_access', 'CREATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('role %I may not order work from pgtrans', current_user),
            HINT = format('GRANT pgtrans_operator TO %I;', current_user);
    END IF;
END
$$;
