package repository

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/sqlfuncs"
)

// shortLocks makes a change of the schema give way long before those who queue behind it would notice.
const shortLocks = `SET LOCAL lock_timeout = '20ms'`

// patiently repeats a transaction that gave way to a lock, for a minute.
func patiently(ctx context.Context, attempt func() error) error {
	for deadline := time.Now().Add(time.Minute); ; {
		err := attempt()
		if state := sqlState(err); state != "55P03" && state != "40P01" {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("a table or view of pgtrans has been in use for a minute: look in pg_stat_activity for a long transaction, "+
				"and run this again when it has ended: %w", err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// catalogDigest changes when a function or view is dropped, or a function is altered.
const catalogDigest = `(SELECT encode(sha256(convert_to(string_agg(item, ' ' ORDER BY item COLLATE "C"), 'UTF8')), 'hex') FROM (
	SELECT proname || prosrc FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname !~ '_[0-9]+$'
	UNION ALL SELECT relname FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind = 'v') i(item))`

// lockViews comes first, so that a reader of a view costs an attempt no work. LOCK TABLE would lock the tables below too.
const lockViews = `DO $$
DECLARE
	view regclass;
BEGIN
	FOR view IN SELECT oid FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind = 'v' AND relname <> 'conversion' LOOP
		EXECUTE format('ALTER VIEW %s RESET (check_option)', view);
	END LOOP;
END $$`

// applyFunctions applies sqlfuncs: the definitions if they differ, and then triggers and rights, which lock only what they change.
func (in installer) applyFunctions(ctx context.Context, builtIn BuiltIn) error {
	scripts, digest := functions()
	var definitions []sqlfuncs.Script
	var rights, triggers sqlfuncs.Script
	for _, script := range scripts {
		switch script.Name {
		case "last/rights.sql":
			rights = script
		case "last/triggers.sql":
			triggers = script
		default:
			definitions = append(definitions, script)
		}
	}
	var current bool
	if err := in.conn.QueryRow(ctx, `UPDATE pgtrans.installation SET search_path = $2 RETURNING (functions = $1 AND catalog = `+catalogDigest+`) IS TRUE`,
		digest, in.userPath).Scan(&current); err != nil {
		return err
	}
	if !current {
		// A body may name a function of a later file.
		opening := sqlfuncs.Script{Name: "views", SQL: `SET LOCAL check_function_bodies = off; ` + lockViews}
		if err := in.apply(ctx, append([]sqlfuncs.Script{opening}, definitions...)...); err != nil {
			return err
		}
	}
	for paragraph := range strings.SplitSeq(triggers.SQL, "\n\n") {
		if err := in.apply(ctx, sqlfuncs.Script{Name: triggers.Name, SQL: paragraph}); err != nil {
			return err
		}
	}
	if err := in.apply(ctx, rights); err != nil {
		return err
	}
	return pgx.BeginFunc(ctx, in.conn, func(tx pgx.Tx) error {
		if err := builtIn.store(ctx, tx, in.postgis); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `UPDATE pgtrans.installation SET functions = $1, catalog = `+catalogDigest, digest)
		return err
	})
}

// apply runs scripts in one transaction.
func (in installer) apply(ctx context.Context, scripts ...sqlfuncs.Script) error {
	return patiently(ctx, func() error {
		return pgx.BeginTxFunc(ctx, in.conn, pgx.TxOptions{BeginQuery: `BEGIN; ` + shortLocks}, func(tx pgx.Tx) error {
			for _, s := range scripts {
				if _, err := tx.Exec(ctx, withPostGIS(s.SQL, in.postgis)); err != nil {
					return fmt.Errorf("%s: %w", s.Name, err)
				}
			}
			return nil
		})
	})
}
