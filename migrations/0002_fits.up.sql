-- The statistics of fitted sets, kept as the JSON of geodesy/fit's Result. Users
-- read them through the fit_* views.

CREATE TABLE pgtrans.fit_record (
    set_id integer PRIMARY KEY REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    job_id bigint NOT NULL,
    source_points text NOT NULL,
    target_points text NOT NULL,
    source_system jsonb NOT NULL,
    target_system jsonb NOT NULL,
    map_srid integer NOT NULL,
    magnification double precision NOT NULL CHECK (magnification >= 1),
    result jsonb NOT NULL CHECK (jsonb_typeof(result) = 'object')
);
COMMENT ON TABLE pgtrans.fit_record IS 'A fit''s result without its points. Read it through pgtrans.fit_summary.';
COMMENT ON COLUMN pgtrans.fit_record.job_id IS 'No foreign key: a fit outlives its job.';

CREATE TABLE pgtrans.fit_record_control (
    set_id integer NOT NULL REFERENCES pgtrans.fit_record ON DELETE CASCADE,
    ordinal integer NOT NULL,
    map double precision[] NOT NULL CHECK (cardinality(map) = 4),
    record jsonb NOT NULL,
    PRIMARY KEY (set_id, ordinal)
);
COMMENT ON TABLE pgtrans.fit_record_control IS 'A fit''s own copy of its control points. Read it through pgtrans.fit_residual.';
COMMENT ON COLUMN pgtrans.fit_record_control.map IS 'The point and its residual as x, y, dx, dy in map_srid.';

CREATE TABLE pgtrans.fit_record_point (
    set_id integer NOT NULL REFERENCES pgtrans.fit_record ON DELETE CASCADE,
    ordinal integer NOT NULL,
    record jsonb NOT NULL,
    PRIMARY KEY (set_id, ordinal)
);
COMMENT ON TABLE pgtrans.fit_record_point IS 'The source points as a fit transformed them. Read it through pgtrans.fit_point.';
