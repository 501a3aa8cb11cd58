-- Refuses to leave tables with triggers that nothing would serve.
DO $$
BEGIN
    IF EXISTS (SELECT FROM pgtrans.move WHERE state NOT IN ('finished', 'cancelled')) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'a move is under way: finish or cancel it first';
    ELSIF EXISTS (SELECT FROM pgtrans.conversion WHERE mode = 'watch' AND place = 'companion' AND ended_at IS NULL) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'earlier releases cannot keep a companion table current: end those watches first';
    END IF;
END
$$;

DROP VIEW IF EXISTS pgtrans.watch_status, pgtrans.move_status;
DROP ROUTINE IF EXISTS pgtrans.watch, pgtrans.convert_table, pgtrans.move_plan, pgtrans.start_move,
    pgtrans.cut_over, pgtrans.roll_back, pgtrans.finish_move, pgtrans.cancel_move;
-- Its defaults would make calls of the earlier form ambiguous.
DROP FUNCTION IF EXISTS pgtrans._enqueue;
DROP TRIGGER IF EXISTS allow_insert ON pgtrans._stored_conversion;
DROP TRIGGER IF EXISTS allow_insert ON pgtrans.job;

DELETE FROM pgtrans.job WHERE move_id IS NOT NULL OR conversion_id IN (SELECT id FROM pgtrans.conversion WHERE place = 'successor');
DELETE FROM pgtrans.conversion WHERE place = 'successor';
UPDATE pgtrans.conversion SET mode = 'convert', lost_table = NULL WHERE mode = 'watch' AND place = 'companion';

-- A view cannot lose columns.
CREATE OR REPLACE VIEW pgtrans.conversion AS
SELECT id, mode, source_table, source_column, target_table, target_column, side_columns, target_srid, parameter_set, heights, inverse,
       recipe, fresh, ordered_by, search_path, key_by_name, key_by_number, members, error, resume_at, created_at, ended_at,
       source_name, source_owner, lost_table, storage, key_order, waiting_for, waiting_since, notify, refuses_drawing,
       NULL::text AS place, NULL::text[] AS key_columns, NULL::text AS stamp, NULL::integer AS move_table_id, NULL::boolean AS backward
FROM pgtrans._stored_conversion;
ALTER TABLE pgtrans._stored_conversion DROP place, DROP key_columns, DROP stamp, DROP move_table_id, DROP backward;
ALTER TABLE pgtrans.job DROP move_id;
ALTER TABLE pgtrans.job_chunk DROP conversion_id, DROP stage, DROP step_id;
CREATE INDEX job_chunk_next ON pgtrans.job_chunk (job_id, (kind <> 'start'), id);

ALTER TYPE pgtrans._layout DROP ATTRIBUTE source_value, DROP ATTRIBUTE source_size, DROP ATTRIBUTE guarded,
    DROP ATTRIBUTE target_key, DROP ATTRIBUTE same_key;
ALTER TYPE pgtrans._write_request DROP ATTRIBUTE claimed_keys;
ALTER TYPE pgtrans._batch DROP ATTRIBUTE step_request, DROP ATTRIBUTE turn_request;
DROP TYPE pgtrans._step_request, pgtrans._turn_request, pgtrans._member, pgtrans._moved_column CASCADE;
DROP TABLE pgtrans._move_step, pgtrans.move_table, pgtrans.move_event, pgtrans.move CASCADE;
