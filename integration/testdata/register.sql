-- A register in SRID 25832 with one of everything that a move must carry. The role :reader may read parts of it.
CREATE SCHEMA reg;
CREATE SCHEMA "Other ""Side""";
GRANT USAGE ON SCHEMA reg TO :reader;
SET search_path = reg, public;
SET CONSTRAINTS ALL IMMEDIATE;

CREATE FUNCTION square(n bigint, srid integer DEFAULT 25832) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN ST_MakeEnvelope(700000.125 + n % 50 * 20, 5600000.25 + n / 50 * 20, 700020.125 + n % 50 * 20, 5600020.25 + n / 50 * 20, srid);

CREATE TABLE district (code text PRIMARY KEY);
INSERT INTO district VALUES ('a'), ('b');

CREATE TABLE parcel (
    gone integer,
    id serial PRIMARY KEY,
    number varchar(20) COLLATE "C" NOT NULL CONSTRAINT one_number UNIQUE DEFERRABLE,
    kind varchar(10) DEFAULT 'field' CHECK (kind IN ('field', 'road')),
    district text REFERENCES district ON UPDATE CASCADE,
    wkb_geometry geometry(Geometry, 25832),
    anchor geometry(Point, 25832),
    corner geometry(Point, 25832) GENERATED ALWAYS AS (ST_StartPoint(ST_ExteriorRing(wkb_geometry))) STORED,
    label text GENERATED ALWAYS AS (upper(number)) STORED,
    place geography,
    earlier geometry(Point, 25832)[] DEFAULT '{"SRID=25832;POINT(1 2)"}',
    note text DEFAULT 'reg.parcel geometry(Point,25832) {{stays}}'
) WITH (fillfactor = 90, toast.autovacuum_enabled = false);
ALTER TABLE parcel DROP gone, ALTER note SET STORAGE EXTERNAL, ALTER note SET STATISTICS 7, ALTER kind SET (n_distinct = 2), ALTER note SET COMPRESSION pglz;
CREATE INDEX parcel_shape ON parcel USING gist (wkb_geometry) WITH (fillfactor = 80);
CREATE INDEX parcel_lower ON parcel (lower(number) DESC) INCLUDE (kind) WHERE kind IN ('road', 'field');
ALTER INDEX parcel_lower ALTER 1 SET STATISTICS 9;
ALTER TABLE parcel CLUSTER ON parcel_shape;
CREATE STATISTICS parcel_pairs ON kind, district FROM parcel;
INSERT INTO parcel (number, district, wkb_geometry, anchor, place)
SELECT 'p' || n, 'a', square(n), CASE WHEN n % 3 > 0 THEN ST_Centroid(square(n)) END, 'POINT(11 50)' FROM generate_series(1, 300) n;
ALTER TABLE parcel ADD CONSTRAINT not_first CHECK (number <> 'p1') NOT VALID;
COMMENT ON TABLE parcel IS 'It''s reg.parcel, with a \ and geometry(Point,25832)';
COMMENT ON COLUMN parcel.number IS 'Flurstücksnummer';
COMMENT ON INDEX parcel_shape IS 'spatial';
COMMENT ON CONSTRAINT one_number ON parcel IS 'unique';
COMMENT ON CONSTRAINT parcel_kind_check ON parcel IS 'two kinds';
COMMENT ON CONSTRAINT parcel_district_fkey ON parcel IS 'outwards';
COMMENT ON STATISTICS parcel_pairs IS 'pairs';
GRANT SELECT, UPDATE (note) ON parcel TO :reader;
ALTER TABLE parcel ENABLE ROW LEVEL SECURITY;
CREATE POLICY some_rows ON parcel FOR SELECT TO :reader USING (id < 100);

-- Tables that stay, and refer to it.
CREATE TABLE title (parcel integer REFERENCES parcel ON DELETE CASCADE, holder text);
INSERT INTO title VALUES (2, 'x');
CREATE POLICY of_parcels ON title USING (parcel IN (SELECT id FROM parcel));
CREATE RULE touch AS ON DELETE TO title DO ALSO UPDATE parcel SET note = 'no title' WHERE id = OLD.parcel;
CREATE TABLE gauge (e float8, n float8, geom geometry(Point, 25832) GENERATED ALWAYS AS (ST_SetSRID(ST_Point(e, n), 25832)) STORED);
CREATE TABLE history (parcel integer, operation text);
CREATE FUNCTION remember() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO reg.history VALUES (coalesce(NEW.id, OLD.id), TG_OP); RETURN NULL; END $$;
CREATE TRIGGER remember AFTER INSERT OR UPDATE OR DELETE ON parcel FOR EACH ROW EXECUTE FUNCTION remember();
CREATE TRIGGER reshaped AFTER UPDATE OF wkb_geometry ON parcel FOR EACH ROW WHEN (OLD.wkb_geometry IS DISTINCT FROM NEW.wkb_geometry) EXECUTE FUNCTION remember();
ALTER TABLE parcel DISABLE TRIGGER reshaped;
COMMENT ON TRIGGER remember ON parcel IS 'history';

CREATE TABLE "Other ""Side"""."Buil ding" (
    "Id" bigint GENERATED ALWAYS AS IDENTITY (START 10 INCREMENT 5) PRIMARY KEY,
    parcel integer REFERENCES parcel DEFERRABLE INITIALLY DEFERRED,
    span int4range,
    "The Geom" geometry CONSTRAINT enforce_srid_geom CHECK (ST_SRID("The Geom") = 25832),
    EXCLUDE USING gist (span WITH &&)
);
INSERT INTO "Other ""Side"""."Buil ding" (parcel, span, "The Geom") SELECT n, int4range(n, n + 1), ST_Force3D(square(n), 300) FROM generate_series(2, 41) n;
CREATE RULE no_delete AS ON DELETE TO "Other ""Side"""."Buil ding" WHERE OLD."Id" < 0 DO INSTEAD NOTHING;
ALTER TABLE "Other ""Side"""."Buil ding" REPLICA IDENTITY FULL;
ALTER SEQUENCE "Other ""Side"""."Buil ding_Id_seq" AS integer;

-- No key, twin rows, no declared SRID, and two systems.
CREATE UNLOGGED TABLE sketch (note text, geom geometry);
INSERT INTO sketch SELECT 'twin', square(n / 2) FROM generate_series(0, 19) n;
INSERT INTO sketch VALUES ('degrees', 'SRID=4258;POINT(11.5 50.5)'), ('none', NULL), ('empty', 'SRID=25832;POINT EMPTY');

CREATE TABLE mark (id integer, year integer, geom geometry(Point, 25832) NOT NULL, parcel integer REFERENCES parcel, PRIMARY KEY (id, year) WITH (fillfactor = 70), CHECK (id > 0))
PARTITION BY RANGE (year);
CREATE TABLE mark_old PARTITION OF mark FOR VALUES FROM (MINVALUE) TO (2000);
CREATE TABLE mark_new (parcel integer, geom geometry(Point, 25832) NOT NULL, year integer NOT NULL, id integer NOT NULL, CONSTRAINT mark_id_check CHECK (id > 0))
PARTITION BY HASH (id);
CREATE TABLE mark_even PARTITION OF mark_new FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE mark_odd PARTITION OF mark_new FOR VALUES WITH (MODULUS 2, REMAINDER 1);
ALTER TABLE mark ATTACH PARTITION mark_new DEFAULT;
CREATE INDEX ON mark USING gist (geom);
INSERT INTO mark SELECT n, 1980 + n, ST_Centroid(square(n)), 2 FROM generate_series(1, 60) n;
CREATE TRIGGER remember AFTER DELETE ON mark FOR EACH ROW EXECUTE FUNCTION remember();
ALTER TABLE mark_odd DISABLE TRIGGER remember;

-- The parent gains its geometry after the children have columns of their own.
CREATE TABLE feature (id serial PRIMARY KEY, name text NOT NULL DEFAULT '' CONSTRAINT short CHECK (length(name) < 50));
CREATE TABLE tree (height real, name text, UNIQUE (id)) INHERITS (feature);
CREATE TABLE oak (acorns boolean) INHERITS (tree);
ALTER TABLE feature ADD geom geometry(Point, 25832);
INSERT INTO feature (geom) SELECT ST_Centroid(square(n)) FROM generate_series(1, 5) n;
INSERT INTO tree (id, height, geom) SELECT n, n, ST_Centroid(square(n)) FROM generate_series(1, 5) n;
INSERT INTO oak (acorns, geom) VALUES (true, ST_Centroid(square(9)));

CREATE VIEW field WITH (security_barrier) AS SELECT id, number, wkb_geometry FROM parcel WHERE kind IN ('field') WITH CHECK OPTION;
CREATE VIEW field_centre AS SELECT field.id, ST_Centroid(field.wkb_geometry)::geometry(Point, 25832) AS geom FROM field;
CREATE VIEW "Other ""Side""".built AS SELECT p.*, count(b."Id") AS buildings FROM parcel p LEFT JOIN "Other ""Side"""."Buil ding" b ON b.parcel = p.id GROUP BY p.id;
ALTER VIEW field ALTER number SET DEFAULT 'new';
CREATE FUNCTION shift() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE reg.parcel SET wkb_geometry = ST_Translate(wkb_geometry, ST_X(NEW.geom) - ST_X(OLD.geom), 0) WHERE id = OLD.id;
    RETURN NEW;
END $$;
CREATE TRIGGER shift INSTEAD OF UPDATE ON field_centre FOR EACH ROW EXECUTE FUNCTION shift();
CREATE RULE remove AS ON DELETE TO field_centre DO INSTEAD DELETE FROM parcel WHERE id = OLD.id;
GRANT SELECT, UPDATE ON field_centre TO :reader WITH GRANT OPTION;
COMMENT ON VIEW field IS 'fields';
COMMENT ON COLUMN field_centre.geom IS 'centre';
CREATE VIEW in_degrees AS SELECT ST_Transform(ST_Centroid(wkb_geometry), 4258)::geometry(Point, 4258) AS geom FROM field;
CREATE MATERIALIZED VIEW overview AS SELECT id, geom FROM field_centre WHERE id < 20;
CREATE UNIQUE INDEX ON overview (id);
CREATE MATERIALIZED VIEW unfilled AS SELECT * FROM overview WITH NO DATA;

CREATE FUNCTION parcels_near(spot geometry) RETURNS SETOF parcel LANGUAGE sql STABLE AS $$ SELECT * FROM reg.parcel WHERE ST_DWithin(wkb_geometry, spot, 1) -- it's near $$;
CREATE FUNCTION parcel_count() RETURNS bigint LANGUAGE sql STABLE RETURN (SELECT count(*) FROM parcel);
CREATE FUNCTION number_of(p parcel) RETURNS text LANGUAGE sql IMMUTABLE RETURN p.number;
CREATE FUNCTION title_of(p parcel) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RETURN reg.number_of(p); END $$;
REVOKE ALL ON FUNCTION title_of FROM PUBLIC;
CREATE INDEX parcel_title ON parcel (title_of(parcel.*));
CREATE VIEW titled AS SELECT title_of(p), parcel_count(), coalesce(ARRAY[note], ARRAY[kind]) AS notes, (ARRAY[kind, kind])[1:1]::text[] AS kinds FROM parcel p;

CREATE PUBLICATION register FOR TABLE parcel, mark;
-- Nothing that is built anew may get these.
ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO :reader;
RESET search_path;
