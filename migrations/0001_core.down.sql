-- The functions go first, and with them the triggers on watched tables.
DO $$
DECLARE
    routine regprocedure;
BEGIN
    DROP SCHEMA pgtrans_access CASCADE;
    FOR routine IN SELECT oid FROM pg_catalog.pg_proc WHERE pronamespace = 'pgtrans'::regnamespace LOOP
        IF EXISTS (SELECT FROM pg_catalog.pg_proc WHERE oid = routine) THEN
            EXECUTE pg_catalog.format('DROP ROUTINE %s CASCADE', routine);
        END IF;
    END LOOP;
END
$$;

DROP TYPE pgtrans._layout, pgtrans._key, pgtrans._batch;
DROP TYPE pgtrans._route, pgtrans._fitted, pgtrans._field, pgtrans._shift, pgtrans._crs;
DROP TABLE pgtrans.fence, pgtrans.daemon, pgtrans.point, pgtrans.finding, pgtrans.row_error, pgtrans.edit_queue,
    pgtrans.job_chunk, pgtrans.job, pgtrans.conversion, pgtrans.prussian_system, pgtrans.parameter_set CASCADE;
