-- The rights that every table and function gets. Other files grant what goes beyond them.

-- Editors of watched tables need the schema for the triggers' helpers. It gives no access to any table.
GRANT USAGE ON SCHEMA pgtrans TO PUBLIC;
CALL pgtrans._grant('USAGE ON SCHEMA pgtrans_access', 'daemon');
CALL pgtrans._grant('USAGE, CREATE ON SCHEMA pgtrans_access', 'operator');
CALL pgtrans._grant('SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA pgtrans', 'daemon');

DO $$
DECLARE
    object text;
BEGIN
    FOR object IN
        SELECT oid::regclass FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind IN ('r', 'v')
          AND relname NOT IN ('edit_queue', 'job_chunk', 'fence')
    LOOP
        CALL pgtrans._grant('SELECT ON ' || object, 'reader', 'operator');
    END LOOP;
    -- These hold keys of users' rows. Row-level security without a policy hides them even from a default privilege.
    FOREACH object IN ARRAY '{pgtrans.edit_queue,pgtrans.job_chunk}'::text[] LOOP
        CALL pgtrans._policy(object::regclass, 'hide', 'USING (false)');
    END LOOP;
    -- The owner may have ordered work before the roles existed.
    FOR object IN SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace AND proowner = pgtrans._me() LOOP
        CALL pgtrans._grant('EXECUTE ON ROUTINE ' || object, 'daemon');
    END LOOP;
    -- A function that runs with its caller's rights is open to all, whatever the default privileges say. Those of a watch are its orderer's.
    FOR object IN
        SELECT format(CASE WHEN prosecdef THEN 'REVOKE ALL ON ROUTINE %s FROM PUBLIC' ELSE 'GRANT EXECUTE ON ROUTINE %s TO PUBLIC' END, oid::regprocedure)
        FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname !~ '_[0-9]+$'
    LOOP
        EXECUTE object;
    END LOOP;
END
$$;
