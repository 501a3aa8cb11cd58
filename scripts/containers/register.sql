-- 10,000 parcels in Vienna. The column drawn keeps their old coordinates through the move.
CREATE SCHEMA register;
CREATE TABLE register.parcel (id serial PRIMARY KEY, geom geometry(Polygon, 31256), drawn bytea);
CREATE INDEX ON register.parcel USING gist (geom);
INSERT INTO register.parcel (geom, drawn)
SELECT geom, ST_AsEWKB(geom)
FROM generate_series(2000, 4970, 30) e, generate_series(340000, 341980, 20) n, ST_MakeEnvelope(e, n, e + 30, n + 20, 31256) geom;

-- The reference is PostGIS's PROJ, which takes the set EPSG:1618.
CREATE VIEW register.checked AS
SELECT ST_SRID(geom) AS srid, ST_HausdorffDistance(geom, ST_Transform(drawn::geometry, ST_SRID(geom))) AS metres_from_proj
FROM register.parcel;
