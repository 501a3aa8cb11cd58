package integration

import "testing"

func TestFitAcceptanceLimits(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, i::text, ST_SetSRID(ST_Point(scale * 300 * cos(i) + noise * (i % 2), 341000 + scale * 300 * sin(i)), 31256)
		FROM generate_series(1, 6) i, (VALUES ('gnss', 1, 0), ('good', 1.00008, 0.07), ('stretched', 1.00012, 0), ('noisy', 1, 0.2)) v (side, scale, noise)`)
	for target, fragments := range map[string][]string{
		"good":      {"Both acceptance limits", "Vermessungsverordnung 2016"},
		"stretched": {"exceeds its acceptance limits", "The scale is 120.0 ppm", "are not kept"},
		"noisy":     {"exceeds its acceptance limits", "Residuals reach", "are not kept"},
	} {
		db.run("pgtrans.fit($1, 'gnss', $1, sigma => 0.1, limits => 'at_vermv2016')", target)
		wantText(t, db.cli("report", target, "--format", "text").stdout, fragments...)
	}
	db.run("pgtrans.fit('lax', 'gnss', 'stretched', scale_limit => 150)")
	wantText(t, db.cli("report", "lax", "--format", "text").stdout, "Both acceptance limits")
	db.wantError("SELECT pgtrans.fit('x', 'gnss', 'good', 'rigid3', scale_limit => 5)", "does not apply")
	db.wantError("SELECT pgtrans.fit('x', 'gnss', 'good', scale_limit => 'NaN')", "cannot be NaN")
	db.wantError("SELECT pgtrans.fit('x', 'gnss', 'good', limits => 'at_vermv2016', residual_limit => 1)", "sets residual_limit")
}
