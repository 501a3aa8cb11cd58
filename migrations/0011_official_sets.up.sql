ALTER TYPE pgtrans._crs ADD ATTRIBUTE frame text; -- what the definition names, which may only count as datum

CREATE TABLE pgtrans.subgrid (
    set_id integer NOT NULL REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    number integer NOT NULL CHECK (number BETWEEN 0 AND 9999),
    parent integer NOT NULL CHECK (parent >= -1 AND parent <> number),
    west float8 NOT NULL,
    south float8 NOT NULL,
    lon_step float8 NOT NULL CHECK (lon_step > 0),
    lat_step float8 NOT NULL CHECK (lat_step > 0),
    columns integer NOT NULL CHECK (columns >= 2),
    rows integer NOT NULL CHECK (rows >= 2),
    east float8 GENERATED ALWAYS AS (west + CASE WHEN abs(lon_step * (columns - 1) - 1296000) < 1e-3 THEN 1296000 ELSE lon_step * (columns - 1) END) STORED,
    north float8 GENERATED ALWAYS AS (south + lat_step * (rows - 1)) STORED,
    PRIMARY KEY (set_id, number)
);
COMMENT ON TABLE pgtrans.subgrid IS 'Where the nodes of a grid lie, in arc seconds. parent is the subgrid that this one refines, or -1.';

CREATE TABLE pgtrans.grid_block (
    set_id integer NOT NULL,
    subgrid integer NOT NULL,
    number integer NOT NULL,
    nodes real[] NOT NULL CHECK (array_ndims(nodes) = 1 AND cardinality(nodes) <= 2 * 33 * 33 AND array_position(nodes, NULL) IS NULL),
    PRIMARY KEY (set_id, subgrid, number),
    FOREIGN KEY (set_id, subgrid) REFERENCES pgtrans.subgrid ON DELETE CASCADE
);
ALTER TABLE pgtrans.grid_block ALTER nodes SET STORAGE EXTERNAL;
COMMENT ON TABLE pgtrans.grid_block IS
    'The nodes of 32 by 32 cells of a grid, from the south-west: a height, or the shifts of longitude and latitude. NaN is no data.';

CREATE TABLE pgtrans.triangulation (
    set_id integer PRIMARY KEY REFERENCES pgtrans.parameter_set ON DELETE CASCADE,
    parameters jsonb NOT NULL
);
COMMENT ON TABLE pgtrans.triangulation IS 'The sets that have triangles, each with its parameters less the distribution, which can take megabytes.';

CREATE TABLE pgtrans.triangle (
    set_id integer NOT NULL REFERENCES pgtrans.triangulation ON DELETE CASCADE,
    number integer NOT NULL,
    source float8[] NOT NULL CHECK (cardinality(source) = 6),
    target float8[] NOT NULL CHECK (cardinality(target) = 6),
    turned boolean NOT NULL,
    source_box box GENERATED ALWAYS AS (bound_box(box(point(source[1], source[2]), point(source[3], source[4])), box(point(source[5], source[6])))) STORED,
    target_box box GENERATED ALWAYS AS (bound_box(box(point(target[1], target[2]), point(target[3], target[4])), box(point(target[5], target[6])))) STORED,
    PRIMARY KEY (set_id, number)
);
CREATE INDEX ON pgtrans.triangle USING gist (source_box);
CREATE INDEX ON pgtrans.triangle USING gist (target_box);
COMMENT ON TABLE pgtrans.triangle IS
    'The triangles of a triangulation, each with x and y of its three corners. For heights, the target''s x is the change of height.';

CREATE TABLE pgtrans.official_grid (
    name text PRIMARY KEY,
    file text NOT NULL,
    packaged text,
    kind text NOT NULL,
    source_datum text NOT NULL,
    target_datum text NOT NULL,
    source_srid integer NOT NULL,
    target_srid integer NOT NULL,
    source_heights text,
    target_heights text,
    accuracy float8,
    area float8[] NOT NULL,
    origin text NOT NULL,
    is_default boolean NOT NULL
);
COMMENT ON TABLE pgtrans.official_grid IS 'The grids that pgtrans.find_sets() recommends. Rewritten by pgtransd migrate.';

ALTER TABLE pgtrans.parameter_set
    ADD COLUMN source_heights text,
    ADD COLUMN target_heights text,
    ADD CONSTRAINT heights_come_in_pairs CHECK (
        num_nulls(source_heights, target_heights) = 2 OR (kind = 'height' AND source_heights <> target_heights) IS TRUE),
    DROP CONSTRAINT default_joins_two_datums,
    ADD CONSTRAINT default_joins_two_datums CHECK (
        NOT is_default OR source_heights IS NOT NULL
        OR (kind = 'position' AND source_datum <> target_datum AND '' NOT IN (source_datum, target_datum)));
DROP INDEX pgtrans.one_default_per_datum_pair;
CREATE UNIQUE INDEX one_default_per_datum_pair
    ON pgtrans.parameter_set (least(source_datum, target_datum), greatest(source_datum, target_datum)) WHERE is_default AND kind = 'position';
CREATE UNIQUE INDEX one_default_per_height_pair
    ON pgtrans.parameter_set (least(source_heights, target_heights), greatest(source_heights, target_heights)) WHERE is_default AND kind = 'height';
COMMENT ON COLUMN pgtrans.parameter_set.source_heights IS 'The heights to which a height set is added, if they are known.';
COMMENT ON COLUMN pgtrans.parameter_set.target_heights IS 'The heights that this gives.';
COMMENT ON TABLE pgtrans.grid_part IS 'The file of a grid or triangulation, byte for byte. The set''s parameters hold its SHA-256.';

-- Each gains an argument.
DROP FUNCTION IF EXISTS pgtrans.fit, pgtrans.convert_table, pgtrans.watch;

-- This comes last, since editors of points wait for its lock.
ALTER TABLE pgtrans.point ADD COLUMN epoch double precision;
COMMENT ON COLUMN pgtrans.point.epoch IS 'The decimal year of a point in an ITRF or ETRF.';
