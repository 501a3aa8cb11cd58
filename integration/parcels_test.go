package integration

import "fmt"

// square is the SQL for a parcel near Vienna in EPSG:31256, placed by the integer expression i.
func square(i string) string {
	return fmt.Sprintf("ST_Expand(ST_SetSRID(ST_MakePoint(2950 + (%[1]s) %% 300 * 20.125, 341000 + (%[1]s) / 300 %% 3000 * 20.5), 31256), 10)", i)
}

// parcels creates a table with the columns id, note and geom, and n rows.
func (s *session) parcels(table string, n int) {
	s.t.Helper()
	s.exec(fmt.Sprintf("CREATE TABLE %s (id integer PRIMARY KEY, note text, geom geometry(Polygon, 31256))", table))
	s.addParcels(table, 1, n)
}

func (s *session) addParcels(table string, first, last int) {
	s.t.Helper()
	s.exec(fmt.Sprintf("INSERT INTO %s (id, geom) SELECT i, %s FROM generate_series(%d, %d) i", table, square("i"), first, last))
}

// belongs is the SQL for "result is source in EPSG:25833", by PROJ. Its EPSG:1618 lies 4 mm
// from our default set, and every edit in these tests moves a geometry by more than a metre.
func belongs(source, result string) string {
	return fmt.Sprintf("coalesce(ST_HausdorffDistance(ST_Transform(%s, '%s', '+proj=utm +zone=33 +ellps=GRS80 +towgs84=0,0,0'), ST_SetSRID(%s, 0)) < 0.01, false)",
		source, "+proj=tmerc +lon_0=16.33333333333333 +y_0=-5000000 +ellps=bessel +towgs84=577.326,90.129,463.919,5.137,1.474,5.297,2.4232", result)
}

// settled waits until no row of a table is pending, and checks that all n have their right result.
func (s *session) settled(table string, n int) {
	s.t.Helper()
	s.eventually("SELECT count(*) FROM "+table+" WHERE geom_25833_status = 'pending'", "0")
	s.want("SELECT count(*), count(*) FILTER (WHERE geom_25833_status = 'ok' AND "+belongs("geom", "geom_25833")+") FROM "+table, fmt.Sprintf("%d|%d", n, n))
}
