package demo

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/pgtrans/pgtrans/internal/report"
)

//go:embed village.sql
var villageSQL string

// What may be expected of the old survey. A surveyor settles this before the first fit.
const villageLimits = "sigma => 0.025, residual_limit => 0.06"

func (t *tour) fitVillage(ctx context.Context) {
	t.chapter("Fit a transformation, and find the bad control point")
	t.exec(ctx, villageSQL)
	t.say("The point sets old and new hold a Prussian survey and a later network. Those in both are control points.")
	t.say("The old survey is taken to be good to 2.5 cm on each axis. The usual model has a shift, a rotation and a scale:")
	t.order(ctx, io.Discard, "SELECT pgtrans.fit('trial', 'old', 'new', model => 'similarity4', "+villageLimits+")")
	const residuals = `SELECT point, role, v_east::numeric(5,3), v_north::numeric(5,3), nv::numeric(4,1), suspect
FROM pgtrans.fit_residual WHERE parameter_set = `
	t.show(ctx, residuals+"'trial' ORDER BY point")
	const worst = " FROM pgtrans.fit_residual WHERE parameter_set = 'trial' AND suspect ORDER BY nv DESC"
	suspect := t.value(ctx, "SELECT point"+worst)
	t.say("Point %s fails the test: it seems to have moved by %s m. Fit again without it:", suspect, t.value(ctx, "SELECT gross_error::numeric(5,3)"+worst))
	without := fmt.Sprintf("\n    exclude => ARRAY['%s'], %s)", suspect, villageLimits)
	t.order(ctx, io.Discard, "SELECT pgtrans.fit('trial 2', 'old', 'new', model => 'similarity4',"+without)

	t.chapter("Choose the simplest model")
	t.show(ctx, "SELECT parameter, value::numeric(9,6), sigma::numeric(9,6), unit, significant\nFROM pgtrans.fit_parameter WHERE parameter_set = 'trial 2'")
	t.say("The points show no significant rotation or scale, so a shift is enough:")
	t.order(ctx, io.Discard, "SELECT pgtrans.fit('village', 'old', 'new', model => 'translation2', distribution => 'idw2',"+without)
	t.show(ctx, residuals+"'village' ORDER BY point")

	t.chapter("Convert a table with the fit")
	t.say("The residuals are distributed to the neighbourhood, so control points land on their targets:")
	t.order(ctx, t.Out, "SELECT pgtrans.convert_table('field', 31466, parameter_set => 'village', target_column => 'fitted')")
	t.show(ctx, `SELECT id, ST_AsText(ST_PointN(ST_Boundary(geom), 1), 3) AS old, ST_AsText(ST_PointN(ST_Boundary(fitted), 1), 3) AS new,
       fitted_status AS status, fitted_residual::numeric(5,3) AS residual
FROM field WHERE id % 10 = 1 ORDER BY id`)
	t.say("A row that reaches outside the control points is marked as extrapolated.")

	t.chapter("The report")
	if t.err == nil {
		t.err = t.writeReport(ctx, "village")
	}
}

func (t *tour) writeReport(ctx context.Context, name string) error {
	d, err := report.Named(ctx, t.db, name, report.English)
	if err != nil {
		return err
	}
	d.Head.Program = "pgtransd " + t.Version
	path, err := filepath.Abs(t.Report)
	if err != nil {
		return err
	}
	t.say("\n  $ pgtransd report %s -o %s\n\n%s", name, t.Report, d.Verdict.Headline)
	for _, note := range d.Verdict.Notes {
		t.say("  - %s", note)
	}
	format, _ := report.ParseFormat("", path) // the command has checked it
	var page bytes.Buffer
	if err := d.Write(&page, format); err != nil {
		return err
	}
	if err := os.WriteFile(path, page.Bytes(), 0o666); err != nil {
		return fmt.Errorf("%w; choose another place with --report", err)
	}
	t.say("\nOpen %s in a browser.", path)
	return nil
}
