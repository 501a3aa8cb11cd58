package integration

import (
	"fmt"
	"strings"
	"testing"
)

func TestConvertInPlace(t *testing.T) {
	db := newDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.parcels("parcel", 12000)
	op.exec("INSERT INTO parcel (id) VALUES (0)")
	const source = "SELECT md5(string_agg(geom::text, '' ORDER BY id)) FROM parcel"
	before := op.text(source)
	job := value[int64](op, "SELECT pgtrans.convert_table('parcel', 25833)")
	op.want("SELECT DISTINCT geom_25833_status FROM parcel", "pending")
	db.serve()
	op.exec("CALL pgtrans.wait($1)", job)

	op.want("SELECT kind, state, rows_total, rows_done, rows_failed, error FROM pgtrans.job", "convert|done|12001|12001|0|NULL")
	op.settled("(SELECT * FROM parcel WHERE id > 0) p", 12000)
	op.want("SELECT geom_25833, geom_25833_status, geom_25833_residual FROM parcel WHERE id = 0", "NULL|ok|NULL")
	op.want("SELECT DISTINCT s.name, geom_25833_residual < 1e-5 FROM parcel JOIN pgtrans.parameter_set s ON s.id = geom_25833_set", "at_bev|t")
	op.want("SELECT type, srid FROM geometry_columns WHERE f_geometry_column = 'geom_25833'", "POLYGON|25833")
	op.want(source, before)

	// A second run takes the rows as they stand then.
	op.exec("DELETE FROM parcel WHERE id = 0; UPDATE parcel SET geom = ST_Translate(geom, 5, 5) WHERE id < 100")
	op.addParcels("parcel", 12001, 12001)
	op.want("SELECT geom_25833_status FROM parcel WHERE id = 12001", "NULL")
	op.exec("CALL pgtrans.wait(pgtrans.convert_table('parcel', 25833))")
	op.settled("parcel", 12001)
}

func TestConvertToTable(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 6000)
	op := db.newRole("pgtrans_operator")
	db.exec("GRANT SELECT ON parcel TO " + op.role)
	op.wantError("SELECT pgtrans.convert_table('parcel', 25833)", "does not own", "target_table")
	op.run(`pgtrans.convert_table('parcel', 25833, target_table => '"UTM parcels"')`)
	const joined = `parcel JOIN "UTM parcels" USING (id)`
	op.settled(joined, 6000)
	op.want("SELECT count(*) FROM pg_attribute WHERE attrelid = 'parcel'::regclass AND attnum > 0", "3")
	op.want(`SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = '"UTM parcels"'::regclass`, "PRIMARY KEY (id)")

	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 5, 5) WHERE id < 100")
	op.run(`pgtrans.convert_table('parcel', 25833, target_table => 'public."UTM parcels"')`)
	op.settled(joined, 6000)

	op.parcels("precious", 1)
	op.wantError("SELECT pgtrans.convert_table('parcel', 25833, target_table => 'precious')", "already exists")
}

// shapes creates the table shape with every geometry type in every dimension.
func (db *database) shapes() {
	db.t.Helper()
	db.exec("CREATE TABLE shape (id serial PRIMARY KEY, geom geometry)")
	const ring = "(0 0,9 0,9 9,0 0)"
	for _, wkt := range []string{
		"POINT(1 2)", "LINESTRING(0 0,1 1)", "POLYGON(" + ring + ",(5 1,8 1,8 4,5 1))", "MULTIPOINT(1 2,3 4)", "MULTILINESTRING((0 0,1 1))",
		"MULTIPOLYGON((" + ring + "))", "GEOMETRYCOLLECTION(POINT EMPTY,GEOMETRYCOLLECTION(POINT(1 2),CIRCULARSTRING(0 0,1 1,2 0)))",
		"CIRCULARSTRING(0 0,1 1,2 0)", "COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,3 0))", "CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0))",
		"MULTICURVE((0 0,1 1),CIRCULARSTRING(0 0,1 1,2 0))", "MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0)),(" + ring + "))",
		"POLYHEDRALSURFACE((" + ring + "))", "TIN((" + ring + "))", "TRIANGLE(" + ring + ")",
		"POINT EMPTY", "POLYGON EMPTY", "GEOMETRYCOLLECTION EMPTY",
	} {
		db.exec(`INSERT INTO shape (geom) SELECT unnest(ARRAY[g, ST_Force3DZ(g, 200), ST_Force3DM(g, 7), ST_Force4D(g, 200, 7)])
			FROM ST_Translate(ST_GeomFromText($1, 31256), 2950, 341000) g`, wkt)
	}
}

func TestEveryGeometryType(t *testing.T) {
	db := servedDatabase(t)
	db.shapes()
	db.run("pgtrans.convert_table('shape', 25833)")
	db.want("SELECT srid FROM geometry_columns WHERE f_geometry_column = 'geom_25833'", "25833")
	db.want(`SELECT ST_AsText(geom) FROM shape WHERE (geom_25833_status = 'ok' AND ST_SRID(geom_25833) = 25833
		AND regexp_replace(ST_AsText(geom), '\d{4,}[.\d]*', '', 'g') = regexp_replace(ST_AsText(geom_25833), '\d{4,}[.\d]*', '', 'g')) IS NOT TRUE`, "")
	// A corner is the same to the bit in every type and dimension.
	db.want(`SELECT count(*) > 150, count(DISTINCT (ST_X(a.geom), ST_Y(a.geom))) = count(DISTINCT (ST_X(b.geom), ST_Y(b.geom))),
		bool_and(`+belongs("a.geom", "b.geom")+`)
		FROM shape, ST_DumpPoints(shape.geom) a JOIN ST_DumpPoints(shape.geom_25833) b USING (path) WHERE NOT ST_IsEmpty(a.geom)`, "t|t|t")
	db.run("pgtrans.verify('shape')")
	db.want("SELECT row_key, message FROM pgtrans.finding", "")

	db.run("pgtrans.convert_table('shape', 4258)")
	db.want("SELECT DISTINCT ST_HasArc(geom), geom_4258_status FROM shape ORDER BY 1", "f|ok\nt|failed")
	wantText(t, db.text("SELECT DISTINCT message FROM pgtrans.row_error"), "ST_CurveToLine")
}

func TestAnyKey(t *testing.T) {
	db := servedDatabase(t)
	db.exec("CREATE EXTENSION citext; CREATE TYPE side AS ENUM ('z', 'a'); CREATE DOMAIN site AS geometry(Polygon, 31256)")
	for n, c := range []struct{ columns, key, values string }{
		{"k uuid", "PRIMARY KEY (k)", "md5(i::text)::uuid"},
		{"k text", "PRIMARY KEY (k)", `(ARRAY['', 'NULL', E'a"\\,{', 'Ä''%s '])[i % 4 + 1] || CASE WHEN i > 4 THEN i::text ELSE '' END`},
		{`"A b" text, "%" bigint`, `PRIMARY KEY ("A b", "%")`, `(ARRAY['', 'NULL', E'a"\\,{'])[i % 3 + 1], -i`},
		{"k timestamptz, d date", "PRIMARY KEY (d, k)", "'2020-03-04 05:06:07.123456+02'::timestamptz + i * interval '1 h', '2020-03-04'"},
		{"k float8", "PRIMARY KEY (k)", "i / 3.0"},
		{"k bytea, c char(9)", "PRIMARY KEY (k, c)", "int4send(i), 'x'"},
		{"k citext", "PRIMARY KEY (k)", "CASE WHEN i % 2 = 0 THEN upper(md5(i::text)) ELSE md5(i::text) END"},
		{"k citext, s side", "PRIMARY KEY (k, s)", "CASE WHEN i % 2 = 0 THEN upper(md5(i::text)) ELSE md5(i::text) END, 'z'"},
		{"k varchar(9) NOT NULL", "UNIQUE (k)", "i::text"},
	} {
		t.Run(c.columns, func(t *testing.T) {
			s, table := db.another().in(t), fmt.Sprintf("t%d", n)
			s.exec("SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Kolkata'; SET extra_float_digits = -5; SET bytea_output = escape")
			s.exec(fmt.Sprintf("CREATE TABLE %s (%s, geom site, %s)", table, c.columns, c.key))
			insert := fmt.Sprintf("INSERT INTO %s SELECT %s, %s FROM generate_series($1::int, $2) i", table, c.values, square("i"))
			s.exec(insert, 1, 300)
			s.run("pgtrans.convert_table($1::text, 25833, target_table => $2)", table, table+"_utm")
			s.want("SELECT count(*) FROM "+table+" NATURAL JOIN "+table+"_utm WHERE "+belongs("geom", "geom_25833"), "300")
			s.run("pgtrans.watch($1::text, 25833)", table)
			s.exec(insert, 301, 320)
			s.exec("UPDATE " + table + " SET geom = ST_Translate(geom, 3, 3)")
			s.settled(table, 320)
		})
	}
}

func TestAnyIdentifier(t *testing.T) {
	db := servedDatabase(t)
	const table, column = `"Sch'ema; --"."Flur ""stück"" %s $$ $1"`, `"Geo'm $body$ %I"`
	db.exec(`CREATE SCHEMA "Sch'ema; --"; CREATE TABLE ` + table + ` ("select" int PRIMARY KEY, ` + column + ` geometry(Polygon, 31256))`)
	db.exec("INSERT INTO " + table + " VALUES (1, " + square("1") + ")")
	db.run(`pgtrans.convert_table($1::text, 25833, target_table => '"Sch''ema; --"."%s"')`, table)
	db.run("pgtrans.watch($1::text, 25833, target_column => $2)", table, `Re"sult %`)
	db.exec("INSERT INTO " + table + " VALUES (2, " + square("2") + ")")
	db.eventually("SELECT count(*) FROM "+table+" WHERE "+belongs(column, `"Re""sult %"`), "2")
	db.run("pgtrans.verify($1::text)", table)
	db.want("SELECT sum(rows_done), sum(rows_failed) FROM pgtrans.job", "4|0")
	db.exec("SELECT pgtrans.unwatch($1::text, $2)", table, `Re"sult %`)
}

func TestBadRowsFailAlone(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE site (id int PRIMARY KEY, geom geometry);
		INSERT INTO site VALUES (1, 'SRID=31256;POINT(2950 341000)'), (2, 'SRID=31256;POINT(2950 5341000)'), (3, 'POINT(1 2)'),
			(4, 'SRID=31259;POINT(752950 341000)'), (5, 'SRID=31467;POINT(3456711 5423083)'), (6, ST_SetSRID(ST_MakePoint('NaN', 1), 31256))`)
	job := db.run("pgtrans.convert_table('site', 25833)")
	wantText(t, db.takeNotices(), "4 of 6 rows failed", "pgtrans.row_error")
	db.want("SELECT string_agg(geom_25833_status, ' ' ORDER BY id), count(geom_25833) FROM site", "ok failed failed ok failed failed|2")
	for key, cause := range map[string]string{"2": "31283", "3": "local system", "5": "no default parameter set"} {
		wantText(t, db.text("SELECT message FROM pgtrans.row_error WHERE row_key = $1", key), cause)
	}

	db.exec("UPDATE site SET geom = 'SRID=31256;POINT(2950 341000)' WHERE id = 2; DELETE FROM site WHERE id = 3")
	db.run("pgtrans.retry($1)", job)
	db.want("SELECT state, rows_total, rows_done, rows_failed FROM pgtrans.job", "done|5|5|2")
	db.want("SELECT string_agg(row_key, ' ' ORDER BY row_key) FROM pgtrans.row_error", "5 6")
	db.want("SELECT count(DISTINCT geom_25833::text) FROM site WHERE id IN (1, 2)", "1")
}

func TestMistakesRaiseAtTheCall(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 1)
	db.exec(`CREATE TABLE keyless (geom geometry(Point, 31256)); CREATE TABLE flat (id int PRIMARY KEY);
		CREATE TABLE two (id int PRIMARY KEY, a geometry(Point, 31256), b geometry(Point, 31256)); CREATE VIEW seen AS TABLE parcel;
		CREATE TABLE german (id int PRIMARY KEY, geom geometry(Point, 31467))`)
	for arguments, fragment := range map[string]string{
		"'keyless', 25833":                            "no primary key",
		"'flat', 25833":                               "no geometry column",
		"'two', 25833":                                "'a', 'b'",
		"'two', 25833, source_column => 'c'":          "no geometry column c",
		"'two', 25833, NULL, 'a', 'b'":                "already has a column b",
		"'seen', 25833":                               "not a permanent table",
		"'german', 25832":                             "no default parameter set",
		"'german', 25832, 'at_bev'":                   "joins",
		"'parcel', 123456":                            "not in spatial_ref_sys",
		"'parcel', 54009":                             "moll",
		"'parcel', NULL":                              "must not be NULL",
		"'parcel', 25833, 'nope'":                     "no parameter set 'nope'",
		"'parcel', 25833, heights => 'high'":          "no height set 'high'",
		"'parcel', 25833, inverse => true":            "nothing to reverse",
		"'parcel', 25833, target_column => 'geom'":    "never written",
		"'parcel', 25833, NULL, NULL, repeat('x',55)": "54 bytes",
	} {
		for _, function := range []string{"convert_table", "watch"} {
			if pg := db.wantError("SELECT pgtrans."+function+"("+arguments+")", fragment); strings.TrimSpace(pg.Hint) == "" {
				t.Errorf("%s(%s) gives no hint", function, arguments)
			}
		}
	}
	db.want("SELECT (SELECT count(*) FROM pgtrans.job), (SELECT count(*) FROM geometry_columns WHERE f_geometry_column LIKE 'geom_%')", "0|0")
}

// A plan that scanned the table for each batch would make a job quadratic.
func TestBatchesDoNotScanTheTable(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 30000)
	db.exec("ALTER TABLE parcel SET (autovacuum_enabled = off)")
	daemon := db.serve()
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(move + " WHERE id = 5")
	db.eventually("SELECT geom_25833_status FROM parcel WHERE id = 5", "ok")
	daemon.stop()
	db.eventually("SELECT n_tup_upd >= 30000 FROM pg_stat_user_tables WHERE relname = 'parcel'", "t")
	db.want("SELECT seq_tup_read < 30000 FROM pg_stat_user_tables WHERE relname = 'parcel'", "t")
}

// Points in table order are written without a join, and in the ordinary way after any trouble.
func TestManyPoints(t *testing.T) {
	db := servedDatabase(t)
	for table, setUp := range map[string]string{
		"ordered":  "",
		"shuffled": "CREATE INDEX jumble ON shuffled (md5(id::text)); CLUSTER shuffled USING jumble",
		"picky":    "ALTER TABLE picky ADD CHECK (id <> 3000) NOT VALID",
	} {
		db.exec("CREATE TABLE " + table + " AS SELECT i AS id, ST_Centroid(" + square("i") + ") AS geom FROM generate_series(1, 6000) i;" +
			"ALTER TABLE " + table + " ADD PRIMARY KEY (id);" + setUp)
		job := db.run("pgtrans.convert_table($1::text, 25833)", table)
		db.settled("(SELECT * FROM "+table+" WHERE id <> 3000) p", 5999)
		db.want("SELECT rows_done, rows_failed = ($2 = 'picky')::int FROM pgtrans.job WHERE id = $1", "6000|t", job, table)
	}
}
