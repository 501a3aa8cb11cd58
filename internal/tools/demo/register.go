package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

//go:embed register.sql
var registerSQL string

func (t *tour) moveRegister(ctx context.Context, url string) {
	t.chapter("Move a register to UTM while it is edited")
	t.exec(ctx, registerSQL)
	t.say("The schema register has lots, houses and a view, in Austrian Gauss-Krüger. The plan changes nothing:")
	t.show(ctx, "SELECT kind, object, rows, parameter_set, accuracy FROM pgtrans.move_plan(25833, schemas => '{register}')")

	editing, stop := context.WithCancel(ctx)
	var edits int
	stopped := make(chan error)
	go func() { stopped <- edit(editing, url, &edits) }()
	t.say("From now on, a second session edits lots without a break. Successors are built beside the tables:")
	t.order(ctx, t.Out, "SELECT pgtrans.start_move('etrs', 25833, schemas => '{register}')")
	const corner = "SELECT id, ST_AsEWKT(ST_PointN(ST_Boundary(geom), 1), 3) AS corner FROM register.built_lot WHERE id = 1"
	for _, step := range [][2]string{
		{"All tables and views change at one instant:", "cut_over"},
		{"The way back stays open, and keeps the edits made meanwhile:", "roll_back"},
		{"Forwards again:", "cut_over"},
	} {
		t.say("\n%s", step[0])
		t.call(ctx, "CALL pgtrans."+step[1]+"('etrs')")
		t.show(ctx, corner)
	}
	t.say("This drops the old tables:")
	t.call(ctx, "CALL pgtrans.finish_move('etrs')")
	stop()
	t.err = errors.Join(t.err, <-stopped)
	t.say("\nThe editor has committed %d edits without an error, and the register has %s.", edits, t.value(ctx, "SELECT sum(edits) FROM register.lot"))
}

// edit shifts one lot after another, but never the first, until ctx ends.
func edit(ctx context.Context, url string, edits *int) error {
	unending := context.WithoutCancel(ctx)
	conn, err := pgconn.Connect(unending, url)
	if err != nil {
		return err
	}
	defer conn.Close(unending)
	for ; ctx.Err() == nil; *edits++ {
		sql := fmt.Sprintf("UPDATE register.lot SET geom = ST_Translate(geom, 0.01, 0), edits = edits + 1 WHERE id = %d", 2+*edits%9999)
		if _, err := conn.Exec(unending, sql).ReadAll(); err != nil {
			return err
		}
		time.Sleep(5 * time.Millisecond)
	}
	return nil
}
