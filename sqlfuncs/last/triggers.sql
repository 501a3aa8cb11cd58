-- The triggers on the tables of pgtrans. Each paragraph is a transaction of its own, which locks one table, and only
-- if something is to change. So editors wait for one short lock at most.

CALL pgtrans._allow('pgtrans._stored_conversion', 'AFTER INSERT', 'NEW.ordered_by = pgtrans._me() AND (NEW.mode = ''verify'' OR pgtrans._owns(NEW.target_table)) '
    'AND (NEW.move_table_id IS NULL OR pgtrans._may_steer_table(NEW.move_table_id))');
-- A BEFORE UPDATE trigger would have the generated columns looked up anew at every update.
CALL pgtrans._allow('pgtrans._stored_conversion', 'AFTER UPDATE', '(pgtrans._owns(OLD.target_table) OR OLD.mode = ''watch'' AND pgtrans._owns(OLD.source_table)) '
    'AND OLD.ended_at IS NULL '
    'OR pgtrans._table_name(OLD.source_table) IS NULL AND NEW.lost_table IS NULL AND pgtrans._may_forget(OLD.ordered_by, OLD.source_owner)');
CALL pgtrans._trigger('pgtrans._stored_conversion', 'ordered', 'AFTER INSERT', 'true', '_conversion_ordered');
CALL pgtrans._trigger('pgtrans._stored_conversion', 'ended', 'AFTER UPDATE OF ended_at', 'OLD.ended_at IS NULL AND NEW.ended_at IS NOT NULL', '_conversion_ended');
CALL pgtrans._open_rows('pgtrans._stored_conversion');

CALL pgtrans._allow('pgtrans.job', 'BEFORE INSERT', 'pgtrans._may_order(NEW.kind, NEW.conversion_id, NEW.move_id)');
CALL pgtrans._allow('pgtrans.job', 'BEFORE UPDATE', 'pg_has_role(OLD.ordered_by, ''USAGE'')');
CALL pgtrans._trigger('pgtrans.job', 'changes_state', 'BEFORE UPDATE OF state', 'OLD.state <> NEW.state', '_job_changes_state');
CALL pgtrans._trigger('pgtrans.job', 'ordered', 'AFTER INSERT', 'NEW.state = ''queued''', '_job_ordered');
CALL pgtrans._open_rows('pgtrans.job');

CALL pgtrans._allow('pgtrans.move', 'BEFORE INSERT', 'NEW.ordered_by = pgtrans._me() AND NEW.state = ''copying''');
CALL pgtrans._allow('pgtrans.move', 'BEFORE UPDATE', 'pg_has_role(OLD.ordered_by, ''USAGE'') AND OLD.state NOT IN (''finished'', ''cancelled'')');
CALL pgtrans._trigger('pgtrans.move', 'started', 'AFTER INSERT', 'true', '_move_started');
CALL pgtrans._trigger('pgtrans.move', 'changed_state', 'AFTER UPDATE OF state', 'OLD.state <> NEW.state', '_move_changed_state');

CALL pgtrans._allow('pgtrans.move_table', 'BEFORE INSERT', 'pgtrans._may_steer(NEW.move_id)');
CALL pgtrans._allow('pgtrans.move_table', 'BEFORE UPDATE', 'pgtrans._may_steer(OLD.move_id)');

CALL pgtrans._allow('pgtrans.declared_angle', 'BEFORE INSERT', 'pgtrans._owns(pgtrans._table_named(NEW.table_name))');
CALL pgtrans._allow('pgtrans.declared_angle', 'BEFORE DELETE', 'pgtrans._owns(pgtrans._table_named(OLD.table_name))');

CALL pgtrans._allow('pgtrans._move_step', 'BEFORE INSERT', 'pgtrans._may_steer(NEW.move_id)');

CALL pgtrans._allow('pgtrans.parameter_set', 'BEFORE INSERT', 'NEW.created_by = pgtrans._me() AND NOT NEW.built_in');
CALL pgtrans._allow('pgtrans.parameter_set', 'BEFORE DELETE', 'pg_has_role(OLD.created_by, ''USAGE'')');
CALL pgtrans._trigger('pgtrans.parameter_set', 'keep_unchanged', 'BEFORE UPDATE OR DELETE', 'true', '_keep_set_unchanged');
CALL pgtrans._trigger('pgtrans.parameter_set', 'release_fitted_points', 'BEFORE DELETE', 'true', '_release_fitted_points');
CALL pgtrans._open_rows('pgtrans.parameter_set');

CALL pgtrans._allow('pgtrans.grid_part', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');
CALL pgtrans._open_rows('pgtrans.grid_part');

CALL pgtrans._allow('pgtrans.subgrid', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');

CALL pgtrans._allow('pgtrans.grid_block', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');

CALL pgtrans._allow('pgtrans.triangulation', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');

CALL pgtrans._allow('pgtrans.triangle', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');

CALL pgtrans._allow('pgtrans._stored_correction', 'BEFORE INSERT', 'pgtrans._may_load_grid(NEW.set_id)');

CALL pgtrans._allow('pgtrans._staged_geometry', 'BEFORE INSERT', 'pgtrans._may_stage(NEW.job_id)');

CALL pgtrans._allow('pgtrans.adjustment', 'BEFORE DELETE', 'pg_has_role(OLD.created_by, ''USAGE'') AND OLD.set_id IS NULL');
CALL pgtrans._open_rows('pgtrans.adjustment');

CALL pgtrans._trigger('pgtrans.point', 'changed', 'BEFORE INSERT OR UPDATE',
    'current_setting(''pgtrans.writing'', true) IS DISTINCT FROM ''point''', '_point_changed');

DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'pgtrans.edit_queue'::regclass AND tgname = 'ring') THEN
        CREATE CONSTRAINT TRIGGER ring AFTER INSERT ON pgtrans.edit_queue INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION pgtrans._ring();
    END IF;
END
$$;
CALL pgtrans._open_rows('pgtrans.edit_queue');

CALL pgtrans._open_rows('pgtrans.job_chunk');

CALL pgtrans._open_rows('pgtrans._stored_error');

CALL pgtrans._open_rows('pgtrans._stored_finding');
