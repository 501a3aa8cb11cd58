package integration

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
)

// benchmarkJob times an order, whose $1 is a new name, and reports the daemon's peak memory.
func benchmarkJob(b *testing.B, setUp, order string, whenServed ...string) {
	b.Helper()
	db := cloneDatabase(b, cluster, pgtransTemplate)
	db.exec(`SELECT setseed(0); CREATE FUNCTION noise(sigma float8) RETURNS float8 RETURN sigma * sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random());` + setUp)
	daemon := db.serve()
	for _, statement := range whenServed {
		db.exec(statement)
	}
	for run := 0; b.Loop(); run++ {
		db.run(order, fmt.Sprint("run ", run))
	}
	db.want(`SELECT bool_and(abs(s0 - 1) < 0.05) IS NOT FALSE FROM pgtrans.adjustment`, "t")
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.cmd.Process.Pid))
	if peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status); peak != nil {
		kilobytes, _ := strconv.ParseFloat(string(peak[1]), 64)
		b.ReportMetric(kilobytes/1024, "MiB")
	}
}

// Twenty-five strips of forty models, each with twelve ground points and two centres.
func BenchmarkBlockOfThousandModels(b *testing.B) {
	benchmarkJob(b, `
		CREATE TABLE truth AS SELECT concat_ws('/', kind, i, j) AS name, kind, i, j, 900 * i + noise(40) AS x, 900 * j + noise(40) AS y,
			CASE kind WHEN 'centre' THEN 1700 ELSE 200 + noise(30) END AS z
		FROM generate_series(0, 40) i, generate_series(0, 50) j, unnest('{a,b,centre}'::text[]) kind WHERE kind <> 'centre' OR j % 2 = 1;
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'model ' || m, name, ST_RotateX(ST_RotateZ(ST_MakePoint((x + noise(0.15)) / 12, (y + noise(0.15)) / 12, (z + noise(0.15)) / 12), m), m * m)
		FROM generate_series(0, 999) m, generate_series(0, 5) k JOIN truth ON true WHERE (i, j) = (m % 40 + k % 2, m / 40 * 2 + k / 2);
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'control', name, ST_SetSRID(ST_MakePoint(480000 + x + noise(0.03), 5600000 + y + noise(0.03), z + noise(0.03)), 25832)
		FROM truth WHERE kind = 'a' AND i % 8 = 0 AND j % 2 = 0`,
		`pgtrans.adjust_block($1, ARRAY(SELECT 'model ' || generate_series(0, 999)), 'control', centres => ARRAY(SELECT name FROM truth WHERE kind = 'centre'))`)
}

// A grid of parcels whose boundaries are all straight across four corners, with a right angle in every fourth.
func BenchmarkConditionsOnTenThousandPoints(b *testing.B) {
	benchmarkJob(b, `
		CREATE TABLE corner AS SELECT i || '/' || j AS name, i, j FROM generate_series(0, 99) i, generate_series(0, 99) j;
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'sheet', name, ST_MakePoint(20 * i + noise(0.1), 30 * j + noise(0.1)) FROM corner;
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'control', name, ST_SetSRID(ST_MakePoint(3000 + 20 * i, 341000 + 30 * j), 31256) FROM corner WHERE i % 33 = 0 AND j % 33 = 0;
		SELECT pgtrans.condition('sheet', 'straight', ARRAY(SELECT i + k || '/' || j FROM generate_series(0, 3) k)),
		       pgtrans.condition('sheet', 'straight', ARRAY(SELECT j || '/' || i + k FROM generate_series(0, 3) k)) FROM corner WHERE i % 3 = 0 AND i < 99;
		SELECT pgtrans.condition('sheet', 'right_angle', ARRAY[i + 1 || '/' || j, name, i || '/' || j + 1]) FROM corner WHERE i % 2 = 0 AND j % 2 = 0`,
		`pgtrans.fit($1, 'sheet', 'control', 'affine6', sigma => 0.1, residual_limit => 1)`)
}

// Each point has directions and distances to six neighbours, and only the corners are given.
func BenchmarkSurveyOfFiveThousandPoints(b *testing.B) {
	benchmarkJob(b, `
		CREATE TABLE truth AS SELECT i || '/' || j AS name, i, j, ST_SetSRID(ST_MakePoint(100 * i + 50 * j + noise(10), 341000 + 87 * j + noise(10)), 31256) AS geom
		FROM generate_series(0, 99) i, generate_series(0, 49) j;
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'control', name, geom FROM truth WHERE i IN (0, 99) AND j IN (0, 49);
		INSERT INTO pgtrans.observation (survey, setup, point, direction, distance, angle_sigma, length_sigma)
		SELECT 'net', p.name, q.name, ST_Azimuth(p.geom, q.geom) * 200 / pi() - 1 + noise(0.001), ST_Distance(p.geom, q.geom) + noise(0.003), 0.001, 0.003
		FROM truth p, (VALUES (1, 0), (-1, 0), (0, 1), (0, -1), (-1, 1), (1, -1)) step(i, j), truth q WHERE (q.i, q.j) = (p.i + step.i, p.j + step.j)`,
		`pgtrans.adjust_survey($1, 'net', 'control')`)
}

// Blocks of twenty parcels that meet in T-junctions, each with a house: 1,000,000 distinct vertices.
func BenchmarkHomogeniseMillionVertices(b *testing.B) {
	benchmarkJob(b, `
		CREATE TABLE lot AS
		SELECT ST_SetSRID(ST_SnapToGrid(ST_Translate(ST_Rotate(ST_Translate(g, i % 70 * 230 + k % 10 * 20 + k / 10 * 7, i / 70 * 80 + k / 10 * 30), 0.4),
			500000, 5600000), 0.001), 25832) AS geom
		FROM generate_series(0, 8064) i, generate_series(0, 19) k, unnest(ARRAY[ST_MakeEnvelope(0, 0, 20, 30), ST_MakeEnvelope(4, 5, 14, 15)]) g;
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, i::text, ST_SetSRID(ST_Point(496000 + i % 50 * 400 + shift * (1 + noise(0.02)), 5599900 + i / 50 * 400 + shift * noise(0.02)), 25832)
		FROM generate_series(0, 1999) i, (VALUES ('old', 0), ('new', 1)) v (side, shift);
		SELECT pgtrans.fit('bent', 'old', 'new')`,
		`pgtrans.homogenise($1, 'bent', 25832, '{lot}')`, `CALL pgtrans.wait(1)`)
}
