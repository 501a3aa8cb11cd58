-- A made-up register in MGI / Austria GK East.
CREATE SCHEMA register;
CREATE TABLE register.lot (id serial PRIMARY KEY, edits integer NOT NULL DEFAULT 0, geom geometry(Polygon, 31256));
INSERT INTO register.lot (geom)
SELECT ST_MakeEnvelope(2950 + 24 * i, 341000 + 38 * j, 2974 + 24 * i, 341038 + 38 * j, 31256) FROM generate_series(0, 99) j, generate_series(0, 99) i ORDER BY j, i;
CREATE INDEX ON register.lot USING gist (geom);

CREATE TABLE register.house (lot integer REFERENCES register.lot, geom geometry(Polygon, 31256));
INSERT INTO register.house SELECT id, ST_Expand(ST_Centroid(geom), 6) FROM register.lot WHERE id % 4 = 1;

CREATE VIEW register.built_lot AS SELECT * FROM register.lot WHERE id IN (SELECT lot FROM register.house);
