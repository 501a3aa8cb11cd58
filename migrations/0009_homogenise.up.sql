-- Homogenised sets and checks of boundaries. These tables hold users' coordinates, so only views show them.

CREATE TABLE pgtrans._stored_correction (
    set_id integer NOT NULL REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    source_x float8 NOT NULL,
    source_y float8 NOT NULL,
    target_x float8 NOT NULL,
    target_y float8 NOT NULL,
    PRIMARY KEY (set_id, source_x, source_y)
);
CREATE INDEX correction_target ON pgtrans._stored_correction (set_id, target_x, target_y);
COMMENT ON TABLE pgtrans._stored_correction IS 'The vertices to which a homogenised set gives a place of their own.';

CREATE TABLE pgtrans._staged_geometry (
    job_id bigint NOT NULL REFERENCES pgtrans.job ON DELETE CASCADE,
    number bigint NOT NULL,
    sources bytea[] NOT NULL,
    results bytea[],
    PRIMARY KEY (job_id, number)
);
ALTER TABLE pgtrans._staged_geometry ALTER sources SET STORAGE EXTERNAL, ALTER results SET STORAGE EXTERNAL;
COMMENT ON TABLE pgtrans._staged_geometry IS 'Geometries as their order has read them, until its job is done.';

CREATE TABLE pgtrans._stored_boundary_summary (
    job_id bigint PRIMARY KEY,
    set_id integer UNIQUE REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    check_id bigint UNIQUE REFERENCES pgtrans.job ON DELETE CASCADE,
    ordered_by regrole NOT NULL,
    summary jsonb NOT NULL,
    CONSTRAINT lasts_as_long_as_its_set_or_job CHECK (num_nonnulls(set_id, check_id) = 1)
);
COMMENT ON TABLE pgtrans._stored_boundary_summary IS 'The outcome of pgtrans.homogenise or pgtrans.check_boundaries.';

CREATE TABLE pgtrans._stored_defect (
    job_id bigint NOT NULL REFERENCES pgtrans._stored_boundary_summary ON DELETE CASCADE,
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    problem text NOT NULL,
    size float8,
    geom @postgis@.geometry NOT NULL
);
CREATE INDEX defect_job ON pgtrans._stored_defect (job_id);
COMMENT ON TABLE pgtrans._stored_defect IS 'Where the shape of a map was lost. Read it through pgtrans.boundary_defect.';

-- Angles that turn in a move.

CREATE TABLE pgtrans.declared_angle (
    table_name text,
    column_name text,
    unit text NOT NULL CHECK (unit IN ('radian', 'degree', 'gon')),
    clockwise boolean NOT NULL,
    geometry_column text NOT NULL,
    PRIMARY KEY (table_name, column_name)
);
COMMENT ON TABLE pgtrans.declared_angle IS 'The columns that pgtrans.angle_column has declared, by name.';

ALTER TABLE pgtrans.move_table ADD angles jsonb NOT NULL DEFAULT '[]';
COMMENT ON COLUMN pgtrans.move_table.angles IS 'The angle columns, as they were declared at the start.';

CREATE TABLE pgtrans._stored_area_change (
    job_id bigint NOT NULL REFERENCES pgtrans.job ON DELETE CASCADE,
    row_key text NOT NULL,
    area_before float8 NOT NULL,
    area_after float8 NOT NULL,
    projection float8 NOT NULL,
    model float8 NOT NULL,
    distortion float8 NOT NULL,
    PRIMARY KEY (job_id, row_key)
);
COMMENT ON TABLE pgtrans._stored_area_change IS 'What pgtrans.verify has found of areas. Read it through pgtrans.area_change.';
