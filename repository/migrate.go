package repository

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/golang-migrate/migrate/v4"
	"github.com/golang-migrate/migrate/v4/database"
	pgx5 "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/pgtrans/pgtrans/migrations"
)

// migrationLock is the advisory lock under which the schema changes: "pgtrans" in ASCII.
const migrationLock int64 = 0x70677472616e73

// Migration tells what Migrate did.
type Migration struct {
	From, To int
	// MissingRoles could not be created. Until they exist and Migrate has run
	// again, only the schema's owner can use pgtrans.
	MissingRoles []string
}

// Migrate brings the schema to the given version. At SchemaVersion it also
// reapplies the functions and adds the built-in sets and systems. Several
// runs may start at once, and an interrupted one is completed by the next.
func (db *DB) Migrate(ctx context.Context, version int, builtIn BuiltIn) (Migration, error) {
	m := Migration{To: version}
	if version < 1 || version > SchemaVersion() {
		return m, fmt.Errorf("this binary has the schema versions 1 to %d", SchemaVersion())
	}
	err := db.changeSchema(ctx, func(conn *pgx.Conn, postgis, owner string) (err error) {
		if m.MissingRoles, err = createRoles(ctx, conn); err != nil {
			return err
		}
		if m.From, err = db.runMigrations(ctx, conn, postgis, owner, version); err != nil || version < SchemaVersion() {
			return err
		}
		return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error { return applyFunctions(ctx, tx, postgis, builtIn) })
	})
	return m, err
}

// changeSchema runs fn on a connection of its own that holds the migration
// lock and acts as the schema's owner, so that all objects have one owner
// whoever upgrades them.
func (db *DB) changeSchema(ctx context.Context, fn func(conn *pgx.Conn, postgis, owner string) error) error {
	postgis, err := db.PostGISSchema(ctx)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, db.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	if _, err := conn.Exec(ctx, fmt.Sprintf(`%s; SELECT pg_advisory_lock(%d)`, migrationSettings, migrationLock)); err != nil {
		return err
	}
	var owner string
	if err := conn.QueryRow(ctx, `SELECT coalesce((SELECT nspowner::regrole::text FROM pg_namespace WHERE nspname = 'pgtrans'),
		quote_ident(current_user))`).Scan(&owner); err != nil {
		return err
	}
	err = fn(conn, postgis, owner)
	if sqlState(err) == "42501" {
		return fmt.Errorf("%w\nRun this as the owner of the schema pgtrans, or for a first installation as a role with CREATE on the database", err)
	}
	return err
}

const migrationSettings = `SET search_path = pg_catalog, pg_temp; SET statement_timeout = 0; SET lock_timeout = 0;
	SET standard_conforming_strings = on; SET default_transaction_isolation = 'read committed'`

func createRoles(ctx context.Context, conn *pgx.Conn) (missing []string, err error) {
	for _, role := range []string{"pgtrans_daemon", "pgtrans_operator", "pgtrans_reader"} {
		var exists bool
		if err := conn.QueryRow(ctx, `SELECT to_regrole($1) IS NOT NULL`, role).Scan(&exists); err != nil {
			return nil, err
		}
		if exists {
			continue
		}
		_, err := conn.Exec(ctx, `CREATE ROLE `+role+` NOLOGIN`)
		switch sqlState(err) {
		case "42501":
			missing = append(missing, role)
		case "42710", "23505": // A migration of another database was quicker.
		default:
			if err != nil {
				return nil, err
			}
		}
	}
	return missing, nil
}

// pgtrans.installation holds the version that was really committed. golang-migrate's
// table cannot tell, after an interruption, whether the dirty step went through.
const bootstrap = `
	DO $$ BEGIN IF to_regnamespace('pgtrans') IS NULL THEN CREATE SCHEMA pgtrans; END IF; END $$;
	CREATE TABLE IF NOT EXISTS pgtrans.installation (
		single boolean PRIMARY KEY DEFAULT true CHECK (single), version integer NOT NULL, functions text NOT NULL);
	INSERT INTO pgtrans.installation VALUES (true, 0, '') ON CONFLICT DO NOTHING`

// runMigrations steps to version, or all the way down if that is 0, and returns the version it found.
func (db *DB) runMigrations(ctx context.Context, conn *pgx.Conn, postgis, owner string, version int) (from int, err error) {
	if _, err := conn.Exec(ctx, `SET ROLE `+owner+`; `+bootstrap); err != nil {
		return 0, err
	}
	sqlDB := stdlib.OpenDB(*conn.Config(), stdlib.OptionAfterConnect(func(ctx context.Context, c *pgx.Conn) error {
		_, err := c.Exec(ctx, migrationSettings+`; SET ROLE `+owner)
		return err
	}))
	defer sqlDB.Close()
	// This waits for the lock of an interrupted run whose statement the server is still executing.
	driver, err := pgx5.WithInstance(sqlDB, &pgx5.Config{SchemaName: "pgtrans"})
	if err != nil {
		return 0, err
	}
	defer driver.Close()
	if err := conn.QueryRow(ctx, `SELECT version FROM pgtrans.installation`).Scan(&from); err != nil {
		return 0, err
	}
	recorded, dirty, err := driver.Version()
	if err != nil {
		return from, err
	}
	if from > SchemaVersion() || recorded > SchemaVersion() && !dirty {
		return from, ErrSchemaNewer
	}
	if dirty || max(recorded, 0) != from {
		if recorded = from; from == 0 {
			recorded = database.NilVersion
		}
		if err := driver.SetVersion(recorded, false); err != nil {
			return from, err
		}
	}
	files, err := iofs.New(migrations.Files, ".")
	if err != nil {
		return from, err
	}
	m, err := migrate.NewWithInstance("iofs", files, "pgx5", &recordingDriver{Driver: driver, postgis: postgis})
	if err != nil {
		return from, err
	}
	if version == 0 {
		err = m.Down()
	} else {
		err = m.Migrate(uint(version))
	}
	if failed, ok := errors.AsType[database.Error](err); ok {
		return from, fmt.Errorf("migration failed and was rolled back: %w", failed.OrigErr)
	} else if errors.Is(err, migrate.ErrNoChange) {
		err = nil
	}
	return from, err
}

// recordingDriver makes each migration note its version in its own transaction.
type recordingDriver struct {
	database.Driver
	postgis string
	target  int
}

func (d *recordingDriver) SetVersion(version int, dirty bool) error {
	d.target = max(version, 0)
	return d.Driver.SetVersion(version, dirty)
}

func (d *recordingDriver) Run(migration io.Reader) error {
	text, err := io.ReadAll(migration)
	if err != nil {
		return err
	}
	return d.Driver.Run(strings.NewReader(fmt.Sprintf("%s\n;UPDATE pgtrans.installation SET version = %d, functions = ''",
		withPostGIS(string(text), d.postgis), d.target)))
}

func withPostGIS(sql, schema string) string { return strings.ReplaceAll(sql, "@postgis@", schema) }

func applyFunctions(ctx context.Context, tx pgx.Tx, postgis string, builtIn BuiltIn) error {
	// Policies and triggers need exclusive locks. Taking them here, briefly and often, keeps
	// editors of points and running daemons from queueing or deadlocking behind the upgrade.
	if _, err := tx.Exec(ctx, lockOwnTables); err != nil {
		return err
	}
	// A body may name a function of a later file.
	if _, err := tx.Exec(ctx, `SET LOCAL check_function_bodies = off`); err != nil {
		return err
	}
	scripts, digest := functions()
	for _, s := range scripts {
		if _, err := tx.Exec(ctx, withPostGIS(s.SQL, postgis)); err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
	}
	if err := builtIn.store(ctx, tx, postgis); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, `UPDATE pgtrans.installation SET functions = $1`, digest)
	return err
}

const lockOwnTables = `DO $$
DECLARE
	tables text := (SELECT string_agg(oid::regclass::text, ', ' ORDER BY relname = 'edit_queue', oid) FROM pg_class
	                WHERE relnamespace = 'pgtrans'::regnamespace AND relkind = 'r' AND relname NOT IN ('installation', 'schema_migrations', 'daemon'));
BEGIN
	FOR attempt IN 1 .. 200 LOOP
		BEGIN
			SET LOCAL lock_timeout = '100ms';
			EXECUTE 'LOCK TABLE ' || tables;
			SET LOCAL lock_timeout = 0;
			RETURN;
		EXCEPTION WHEN lock_not_available THEN
			PERFORM pg_sleep(0.2);
		END;
	END LOOP;
	RAISE lock_not_available USING MESSAGE = 'the tables of pgtrans have been busy for a minute',
		HINT = 'Stop the daemons, let long transactions on watched tables end, and run pgtransd migrate again.';
END $$`
