package daemon

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/repository"
)

// tellNews logs each change in what ails a watch or holds up a job, as the views show it.
func (d *daemon) tellNews(ctx context.Context) error {
	now, err := d.db.Troubles(ctx)
	if err != nil {
		return err
	}
	known := map[string]repository.Trouble{}
	for _, t := range now {
		key := fmt.Sprint(t.Of, t.ID)
		if known[key] = t; d.troubles[key] != t {
			d.Log.Warn(t.Of+" "+t.State, t.Of, t.ID, "table", t.Table, "reason", t.Reason, "remedy", t.Remedy)
		}
	}
	for key, t := range d.troubles {
		if _, still := known[key]; !still {
			d.Log.Info(t.Of+" no longer "+t.State, t.Of, t.ID, "table", t.Table)
		}
	}
	d.troubles = known
	return nil
}

// voice logs a doubt about the claim's set once for each conversion, and makes it a warning of its job.
func (d *daemon) voice(ctx context.Context, claim *repository.Claim, doubt error) error {
	if doubt == nil {
		return nil
	}
	if _, logged := d.doubted.LoadOrStore(claim.Conversion.ID, true); !logged {
		d.Log.Warn("results are probably wrong", "conversion", claim.Conversion.ID, "reason", doubt.Error())
	}
	if claim.Job == nil {
		return nil
	}
	if _, warned := d.doubted.Load(claim.Job.ID); warned {
		return nil
	}
	err := d.db.WarnJob(ctx, claim.Job.ID, "the results are probably wrong: "+doubt.Error())
	if err == nil {
		d.doubted.Store(claim.Job.ID, true)
	}
	return err
}
