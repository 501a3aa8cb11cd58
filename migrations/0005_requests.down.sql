DROP VIEW IF EXISTS pgtrans.help;
DROP FUNCTION IF EXISTS pgtrans._claim_queued_edits, pgtrans._claim_job_chunk, pgtrans._unsound_watches;

-- A watch's shortcut names types that go. This one declines every batch, until a daemon rewrites it.
DO $$
DECLARE
    shortcut regprocedure;
BEGIN
    FOR shortcut IN SELECT oid FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname ~ '^_shortcut_[0-9]+$' LOOP
        EXECUTE format('CREATE OR REPLACE FUNCTION %s RETURNS pgtrans._batch LANGUAGE plpgsql AS %L', shortcut, 'BEGIN RETURN NULL; END');
    END LOOP;
END
$$;

-- The attributes of the envelope go with their types.
DROP TYPE pgtrans._place, pgtrans._plan_request, pgtrans._plan_reply, pgtrans._read_request, pgtrans._read_reply, pgtrans._audit_reply,
    pgtrans._write_request, pgtrans._write_reply, pgtrans._sweep_request, pgtrans._sweep_reply CASCADE;
ALTER TYPE pgtrans._batch
    ADD ATTRIBUTE info jsonb, ADD ATTRIBUTE keys text[], ADD ATTRIBUTE relations oid[], ADD ATTRIBUTE tids tid[], ADD ATTRIBUTE versions xid[],
    ADD ATTRIBUTE geometries bytea[], ADD ATTRIBUTE statuses text[], ADD ATTRIBUTE residuals double precision[], ADD ATTRIBUTE sets integer[],
    ADD ATTRIBUTE stored bytea[], ADD ATTRIBUTE source_areas double precision[], ADD ATTRIBUTE result_areas double precision[],
    ADD ATTRIBUTE invalid boolean[];
ALTER TYPE pgtrans._layout
    DROP ATTRIBUTE key_columns, DROP ATTRIBUTE key_text, DROP ATTRIBUTE has_key CASCADE,
    DROP ATTRIBUTE result_row, DROP ATTRIBUTE result_join, DROP ATTRIBUTE finished;
