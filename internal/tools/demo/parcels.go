package demo

import (
	"context"
	_ "embed"
	"time"
)

//go:embed parcels.sql
var parcelsSQL string

func (t *tour) watchParcels(ctx context.Context) {
	t.chapter("Convert a table, and keep it converted")
	t.exec(ctx, parcelsSQL)
	t.say("The table parcel holds sample parcels in Austrian Gauss-Krüger. One call takes them to UTM:")
	t.order(ctx, t.Out, "SELECT pgtrans.watch('parcel', 25833)")
	t.say("\nEvery row has its result and its status. These are the first corners:")
	const rows = `SELECT id, ST_AsText(ST_PointN(ST_Boundary(geom), 1), 3) AS gauss_krueger,
       ST_AsText(ST_PointN(ST_Boundary(geom_25833), 1), 3) AS utm, geom_25833_status AS status
FROM parcel WHERE `
	t.show(ctx, rows+"id <= 4 ORDER BY id")
	t.say("A bad row fails alone, and says why:")
	t.show(ctx, "SELECT row_key, message FROM pgtrans.row_error")

	t.chapter("Edit a row")
	t.say("The trigger clears the old result in the editor's own transaction, so none is ever stale:")
	t.show(ctx, `UPDATE parcel SET geom = ST_Translate(geom, 0, -5000000) WHERE id = 3
RETURNING id, geom_25833_status AS status`)
	edited := time.Now()
	t.await(ctx, "SELECT geom_25833_status <> 'pending' FROM parcel WHERE id = 3")
	t.say("%d ms later, the daemon has converted it:", time.Since(edited).Milliseconds())
	t.show(ctx, rows+"id = 3")
}
