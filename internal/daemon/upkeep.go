package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

const (
	// heartbeatInterval is a quarter of the time after which the database takes a daemon for dead.
	heartbeatInterval = 3 * time.Second
	upkeepInterval    = 5 * time.Second
)

// heartbeat returns an error only if the daemon must stop: when the schema is no longer its own.
func (d *daemon) heartbeat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	err := d.db.CheckSchema(ctx)
	if errors.Is(err, repository.ErrSchemaNewer) || errors.Is(err, repository.ErrNotMigrated) {
		return err
	}
	if errors.Is(err, repository.ErrSchemaOlder) {
		return errors.New("the schema pgtrans was migrated by another release: start the pgtransd that matches it")
	}
	if err := d.db.Heartbeat(ctx, d.self); err != nil {
		d.Log.Debug("no heartbeat", "error", repository.Explain(err))
	}
	return nil
}

func (d *daemon) upkeep(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	ended, err := d.db.EndFrozenClaims(ctx)
	if ended > 0 {
		d.Log.Warn("ended the connections of a frozen daemon", "connections", ended)
		d.wakeAll()
	}
	err = errors.Join(err, d.db.Tidy(ctx, d.Retention))
	watches, listErr := d.db.WatchesToMend(ctx)
	for _, watch := range watches {
		if cause := d.mend(ctx, watch); cause != nil && !repository.IsLocked(cause) {
			err = errors.Join(err, d.postponeWatch(ctx, watch, cause))
		}
	}
	if err = errors.Join(err, listErr, d.tellNews(ctx)); err != nil && !repository.IsTransient(err) {
		d.Log.Warn("upkeep failed", "error", repository.Explain(err))
	}
}
