-- Drops the internal functions that only another release defines. Those of a watch end with its id, and one belongs to a table.
DO $$
DECLARE
    leftovers text := (
        SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'pgtrans'::regnamespace AND starts_with(proname, '_') AND proname !~ '_[0-9]+$|^_table_named$'
          AND NOT xmin = pg_current_xact_id()::xid);
BEGIN
    IF leftovers IS NOT NULL THEN
        EXECUTE 'DROP ROUTINE ' || leftovers;
    END IF;
END
$$;
