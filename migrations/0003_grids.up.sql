-- A grid's file is cut into parts, so that no single value or message has to hold hundreds of megabytes.
CREATE TABLE pgtrans.grid_part (
    set_id integer NOT NULL REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    number integer NOT NULL CHECK (number BETWEEN 0 AND 127),
    bytes bytea NOT NULL CHECK (octet_length(bytes) BETWEEN 1 AND 4194304),
    PRIMARY KEY (set_id, number)
);
-- Floating-point numbers hardly compress.
ALTER TABLE pgtrans.grid_part ALTER bytes SET STORAGE EXTERNAL;
COMMENT ON TABLE pgtrans.grid_part IS 'The NTv2 or GTX file of a parameter set, byte for byte. The set''s parameters hold its SHA-256.';
