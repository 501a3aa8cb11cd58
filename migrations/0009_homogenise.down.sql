-- Refuses to drop corrections, which cannot be computed again once their tables have changed.
DO $$
DECLARE
    sets text := (SELECT string_agg(quote_literal(name), ', ') FROM pgtrans.parameter_set p
                  WHERE EXISTS (SELECT FROM pgtrans._stored_correction WHERE set_id = p.id));
BEGIN
    IF sets IS NOT NULL THEN
        RAISE 'earlier versions cannot hold the homogenised sets %. Save them with pgtransd set export, and then TRUNCATE pgtrans._stored_correction', sets;
    END IF;
END
$$;

DROP FUNCTION IF EXISTS pgtrans.homogenise, pgtrans.check_boundaries;
DROP VIEW IF EXISTS pgtrans.correction, pgtrans.boundary_summary, pgtrans.boundary_defect;
DROP TABLE pgtrans._stored_defect, pgtrans._stored_boundary_summary, pgtrans._staged_geometry, pgtrans._stored_correction CASCADE;
UPDATE pgtrans.parameter_set SET is_default = false WHERE is_default AND method = 'homogenised';

DROP FUNCTION IF EXISTS pgtrans.rotation, pgtrans.scale, pgtrans.angle_column;
DROP TABLE pgtrans.declared_angle;
ALTER TABLE pgtrans.move_table DROP angles CASCADE;

DROP VIEW IF EXISTS pgtrans.area_change;
DROP TABLE pgtrans._stored_area_change;
