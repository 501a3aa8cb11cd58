package integration

import (
	"strings"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// loadFields loads a public CSV file into a table with the column f, an array of its fields. The header is left out.
func (s *session) loadFields(table, file, separator string) {
	s.t.Helper()
	lines := strings.Split(strings.TrimSpace(strings.ToValidUTF8(loadFile(s.t, fixture.Public(s.t, file)), "_")), "\n")
	s.exec("CREATE TABLE "+table+" AS SELECT string_to_array(trim(line, E'\\r'), $2) AS f FROM unnest($1::text[]) line", lines[1:], separator)
}

// checkAustrianControlPoints converts the BEV's points with what the Austrian how-to has set up.
func checkAustrianControlPoints(db *session) {
	db.loadFields("mgi", "control-points/bev/0004769401_MGI_PUNKTART_EP.csv", ";")
	db.loadFields("etrs", "control-points/bev/0004769401_ETRS_PUNKTART_EP.csv", ";")
	db.exec(`CREATE TABLE control AS SELECT m.f[4] AS id, ST_SetSRID(ST_MakePoint(m.f[10]::float8, m.f[11]::float8, m.f[16]::float8), 931255) AS geom,
			ST_SetSRID(ST_MakePoint(e.f[10]::float8, e.f[11]::float8, e.f[12]::float8), 4936) AS given, e.f[27]::float8 AS height,
			ST_SetSRID(ST_MakePoint(e.f[31]::float8, e.f[32]::float8), 25833) AS utm
		FROM mgi m JOIN etrs e ON m.f[3:4] = e.f[3:4] AND m.f[6] = e.f[6] AND m.f[16] <> '';
		ALTER TABLE control ADD PRIMARY KEY (id)`)
	for _, srid := range []int{25833, 4937, 4936} {
		db.run("pgtrans.convert_table('control', $1, source_column => 'geom')", srid)
	}
	const plan, height = "max(ST_Distance(geom_25833, utm))", "max(abs(ST_Z(geom_4937) - height))"
	db.t.Log("points, and the largest miss in plan and height:", db.text("SELECT count(*), "+plan+", "+height+" FROM control"))
	db.want("SELECT count(*) = 6, count(*) = count(geom_4936), "+plan+" < 0.1, "+height+` < 0.1,
		max(ST_3DDistance(pgtrans.transform(geom, 4936), geom_4936)) < 1e-5,
		max(abs(ST_Z(pgtrans.transform(given, 931255)) - ST_Z(geom))) < 0.1 FROM control`, "t|t|t|t|t|t")
}

// checkSwissPoints does the same with the points for which swisstopo gives its own results.
func checkSwissPoints(db *session) {
	wantText(db.t, db.cli("report", "chenyx06").stdout, "The triangles are given", "linear over given triangles")
	db.loadFields("lv03", "chenyx06/check_lv03.csv", ",")
	db.loadFields("lv95", "chenyx06/check_lv95_swisstopo.csv", ",")
	db.exec(`CREATE TABLE checked AS SELECT a.f[1] AS id, ST_SetSRID(ST_MakePoint(a.f[2]::float8, a.f[3]::float8), 21781) AS old,
			ST_SetSRID(ST_MakePoint(b.f[2]::float8, b.f[3]::float8), 2056) AS new FROM lv03 a JOIN lv95 b ON a.f[1] = b.f[1];
		ALTER TABLE checked ADD PRIMARY KEY (id)`)
	db.run("pgtrans.convert_table('checked', 2056, source_column => 'old')")
	db.run("pgtrans.convert_table('checked', 21781, source_column => 'new')")
	db.exec(`CREATE TABLE miss AS SELECT ST_Distance(old_2056, new) AS there, ST_Distance(new_21781, old) AS back,
		ST_Distance(ST_GeometryN(at_once, (row_number() OVER (ORDER BY id))::integer), old_2056) AS sql_there,
		ST_Distance(ST_GeometryN(back_at_once, (row_number() OVER (ORDER BY id))::integer), new_21781) AS sql_back
		FROM checked, (SELECT pgtrans.transform(ST_Collect(old ORDER BY id), 2056), pgtrans.transform(ST_Collect(new ORDER BY id), 21781) FROM checked) s (at_once, back_at_once)`)
	db.t.Log("the largest miss there and back, and of SQL against the daemon:", db.text("SELECT max(there), max(back), max(sql_there), max(sql_back) FROM miss"))
	db.want("SELECT count(*) FROM miss WHERE there < 2e-4 AND back < 2e-4 AND sql_there < 1e-6 AND sql_back < 1e-6", "299")
}
