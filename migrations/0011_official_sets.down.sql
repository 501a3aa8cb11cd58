DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.convert_table, pgtrans.watch, pgtrans.chain, pgtrans.find_sets, pgtrans.register_compound,
    pgtrans.transform(@postgis@.geometry, integer, double precision, text, text, boolean);

-- The files stay, and are unpacked again by the next upgrade.
DROP TABLE pgtrans.grid_block, pgtrans.subgrid, pgtrans.triangle, pgtrans.triangulation, pgtrans.official_grid CASCADE;
ALTER TYPE pgtrans._crs DROP ATTRIBUTE frame;

-- Results name these sets, so they stay. Earlier versions refuse them, and must not pick them.
UPDATE pgtrans.parameter_set SET is_default = false
WHERE is_default AND (kind = 'height' OR method IN ('geotiff', 'tinshift', 'chain') OR parameters #> '{distribution,given}' = 'true');
ALTER TABLE pgtrans.parameter_set
    DROP COLUMN source_heights,
    DROP COLUMN target_heights,
    ADD CONSTRAINT default_joins_two_datums CHECK (
        NOT is_default OR (kind = 'position' AND source_datum <> target_datum AND '' NOT IN (source_datum, target_datum)));
DROP INDEX pgtrans.one_default_per_datum_pair;
CREATE UNIQUE INDEX one_default_per_datum_pair
    ON pgtrans.parameter_set (least(source_datum, target_datum), greatest(source_datum, target_datum)) WHERE is_default;

ALTER TABLE pgtrans.point DROP COLUMN epoch;
