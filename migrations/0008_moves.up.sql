-- Companion tables that follow edits, and moves.

-- They gain an argument.
DROP FUNCTION IF EXISTS pgtrans.watch, pgtrans.convert_table;

CREATE TABLE pgtrans.move (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE CHECK (name <> ''),
    state text NOT NULL DEFAULT 'copying' CHECK (state IN ('copying', 'ready', 'live', 'finished', 'cancelled')),
    target_srid integer NOT NULL,
    source_srid integer,
    heights text NOT NULL,
    routes jsonb NOT NULL,
    scope text[] NOT NULL,
    schemas text[] NOT NULL,
    tables text[] NOT NULL,
    baseline jsonb NOT NULL,
    ordered_by regrole NOT NULL DEFAULT quote_ident(current_user)::regrole,
    search_path text NOT NULL
);
COMMENT ON TABLE pgtrans.move IS 'Tables that change their system together. The view move_status is the one to read.';
COMMENT ON COLUMN pgtrans.move.routes IS 'The recipe for each source SRID, as it stood at the start.';
COMMENT ON COLUMN pgtrans.move.scope IS 'The schemas whose tables were all to be moved.';
COMMENT ON COLUMN pgtrans.move.schemas IS 'Those of the tables and of all that is rebuilt. Each has two shadow schemas, named by its position.';
COMMENT ON COLUMN pgtrans.move.baseline IS 'A digest of the definition of each object in use, by which later DDL is found.';

CREATE TABLE pgtrans.move_event (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    move_id integer NOT NULL REFERENCES pgtrans.move,
    event text NOT NULL CHECK (event IN ('started', 'ready', 'cut over', 'rolled back', 'finished', 'cancelled')),
    role text NOT NULL,
    happened_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
COMMENT ON TABLE pgtrans.move_event IS 'Who took each step of a move, and when.';

CREATE TABLE pgtrans.move_table (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    move_id integer NOT NULL REFERENCES pgtrans.move,
    table_name text NOT NULL,
    columns text[] NOT NULL,
    source_srids integer[] NOT NULL CHECK (cardinality(source_srids) = cardinality(columns)),
    rows_ok bigint,
    rows_extrapolated bigint,
    largest_residual double precision,
    UNIQUE (move_id, table_name)
);
COMMENT ON TABLE pgtrans.move_table IS 'The tables of a move, with their rows as counted after the copy, and again as they stood at the cut-over.';
COMMENT ON COLUMN pgtrans.move_table.source_srids IS 'For each column the declared SRID, or else the commonest.';

ALTER TABLE pgtrans._stored_conversion DROP CONSTRAINT IF EXISTS watch_is_in_place,
    ADD place text NOT NULL DEFAULT 'columns', ADD key_columns text[], ADD stamp text,
    ADD move_table_id integer REFERENCES pgtrans.move_table, ADD backward boolean NOT NULL DEFAULT false,
    ADD CONSTRAINT place_is_known CHECK (place IN ('columns', 'companion', 'successor') AND (place = 'successor') = (move_table_id IS NOT NULL));
UPDATE pgtrans._stored_conversion SET place = 'companion' WHERE source_table <> target_table;
CREATE OR REPLACE VIEW pgtrans.conversion AS
SELECT id, mode, source_table, source_column, target_table, target_column, side_columns, target_srid, parameter_set, heights, inverse,
       recipe, fresh, ordered_by, search_path, key_by_name, key_by_number, members, error, resume_at, created_at, ended_at,
       source_name, source_owner, lost_table, storage, key_order, waiting_for, waiting_since, notify, refuses_drawing,
       place, key_columns, stamp, move_table_id, backward
FROM pgtrans._stored_conversion;
COMMENT ON COLUMN pgtrans._stored_conversion.key_columns IS 'The key, where it is not the one that the catalogue gives.';
COMMENT ON COLUMN pgtrans._stored_conversion.stamp IS 'Digest of the catalogue rows with which the watch was last found sound.';
COMMENT ON COLUMN pgtrans._stored_conversion.backward IS 'It carries edits back from a successor to the old table.';

CREATE TABLE pgtrans._move_step (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    move_id integer NOT NULL REFERENCES pgtrans.move,
    phase text NOT NULL CHECK (phase IN ('index', 'finish', 'count', 'detach', 'attach', 'validate')),
    move_table_id integer REFERENCES pgtrans.move_table,
    old_statement text,
    new_statement text
);
COMMENT ON TABLE pgtrans._move_step IS 'Statements that a move runs later, as they read for the old tables and for the new.';

ALTER TABLE pgtrans.job ADD move_id integer REFERENCES pgtrans.move,
    ADD CONSTRAINT move_job_has_a_move CHECK ((kind IN ('move', 'turn', 'validate')) = (move_id IS NOT NULL));

ALTER TABLE pgtrans.job_chunk ADD conversion_id integer, ADD stage integer NOT NULL DEFAULT 0, ADD step_id integer,
    DROP CONSTRAINT job_chunk_kind_check, ADD CONSTRAINT job_chunk_kind_check CHECK (kind IN ('start', 'range', 'keys', 'sweep', 'step', 'turn'));
COMMENT ON COLUMN pgtrans.job_chunk.conversion_id IS 'NULL stands for that of the job.';
COMMENT ON COLUMN pgtrans.job_chunk.stage IS 'A chunk waits until its job has none of a lower stage.';
DROP INDEX pgtrans.job_chunk_next;
CREATE INDEX job_chunk_next ON pgtrans.job_chunk (job_id, stage, (kind <> 'start'), id);
CREATE INDEX job_chunk_conversion ON pgtrans.job_chunk (conversion_id);

ALTER TYPE pgtrans._layout
    ADD ATTRIBUTE source_value text,    -- what the daemon transforms of t
    ADD ATTRIBUTE source_size text,
    ADD ATTRIBUTE guarded boolean,      -- a write asks whether t is still the version that was read
    ADD ATTRIBUTE target_key text[],    -- the names of the key's columns in the target table
    ADD ATTRIBUTE same_key text;        -- row r of the target table belongs to t

ALTER TYPE pgtrans._write_request ADD ATTRIBUTE claimed_keys text[]; -- those asked for and not yet written; some may have no row any more

CREATE TYPE pgtrans._step_request AS (step_id integer);
CREATE TYPE pgtrans._turn_request AS (job_id bigint, part text);
ALTER TYPE pgtrans._batch ADD ATTRIBUTE step_request pgtrans._step_request, ADD ATTRIBUTE turn_request pgtrans._turn_request;

-- A table, view, materialized view or function that a move builds anew.
CREATE TYPE pgtrans._member AS (
    class regclass,
    id oid,
    depth integer);             -- 0 for a table; otherwise more than that of all it depends on

-- A geometry column that a move transforms.
CREATE TYPE pgtrans._moved_column AS (
    relation regclass,
    name text,
    declared boolean,           -- a type modifier or a constraint fixes its SRID
    srids integer[]);           -- the commonest first
