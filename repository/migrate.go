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
	"github.com/pgtrans/pgtrans/sqlfuncs"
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
	err := db.changeSchema(ctx, func(in installer) (err error) {
		if m.MissingRoles, err = createRoles(ctx, in.conn); err != nil {
			return err
		}
		if m.From, err = in.runMigrations(ctx, version); err != nil || version < SchemaVersion() {
			return err
		}
		return in.applyFunctions(ctx, builtIn)
	})
	var halfway bool
	if err != nil && m.From > 0 && db.q.QueryRow(ctx, `SELECT functions OPERATOR(pg_catalog.=) '' FROM pgtrans.installation`).Scan(&halfway) == nil && halfway {
		err = fmt.Errorf("%w\nThe schema is between two releases. Edits are queued, but no daemon can serve until pgtransd migrate has succeeded", err)
	}
	return m, err
}

// installer is a connection that holds the migration lock.
type installer struct {
	conn           *pgx.Conn
	postgis, owner string
	// userPath is the search_path that the session came with, and path the one that it works under.
	userPath, path string
}

// Event triggers run under our search_path, and may rely on the user's. Where there are any, those of its schemas
// are kept in which nobody has overloaded a name of pg_catalog.
const installerSQL = `
	SELECT coalesce((SELECT nspowner::regrole::text FROM pg_namespace WHERE nspname = 'pgtrans'), quote_ident(current_user)),
	       concat_ws(', ', 'pg_catalog', (
		SELECT string_agg(quote_ident(name), ', ' ORDER BY place)
		FROM unnest($1::text[]) WITH ORDINALITY s(name, place) JOIN pg_namespace n ON n.nspname = name
		WHERE EXISTS (SELECT FROM pg_event_trigger) AND NOT EXISTS (
			SELECT FROM (SELECT tableoid, oid, proname, pronamespace FROM pg_proc UNION ALL SELECT tableoid, oid, oprname, oprnamespace FROM pg_operator) o
			WHERE o.pronamespace = n.oid AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (o.tableoid, o.oid, 'e'))
			  AND o.proname IN (SELECT proname FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace UNION ALL SELECT oprname FROM pg_operator))), 'pg_temp')`

// changeSchema runs fn on a connection of its own that holds the migration
// lock and acts as the schema's owner, so that all objects have one owner
// whoever upgrades them.
func (db *DB) changeSchema(ctx context.Context, fn func(installer) error) (err error) {
	in := installer{path: "pg_catalog, pg_temp"}
	if in.postgis, err = db.PostGISSchema(ctx); err != nil {
		return err
	}
	if in.conn, err = pgx.ConnectConfig(ctx, db.pool.Config().ConnConfig); err != nil {
		return err
	}
	defer in.conn.Close(context.WithoutCancel(ctx))
	var schemas []string
	if err := in.conn.QueryRow(ctx, `SELECT pg_catalog.current_setting('search_path'), pg_catalog.current_schemas(false)`).Scan(&in.userPath, &schemas); err != nil {
		return err
	}
	if _, err := in.conn.Exec(ctx, fmt.Sprintf(`%s; SELECT pg_advisory_lock(%d)`, in.settings(), migrationLock)); err != nil {
		return err
	}
	if err := in.conn.QueryRow(ctx, installerSQL, schemas).Scan(&in.owner, &in.path); err != nil {
		return err
	}
	err = fn(in)
	if sqlState(err) == "42501" {
		return fmt.Errorf("%w\nRun this as the owner of the schema pgtrans, or for a first installation as a role with CREATE on the database", err)
	}
	return err
}

func (in installer) settings() string {
	return `SET search_path = ` + in.path + `; SET statement_timeout = 0; SET lock_timeout = 0; SET standard_conforming_strings = on;
		SET default_transaction_isolation = 'read committed'; SELECT ` + noTransactionTimeout(false)
}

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
func (in installer) runMigrations(ctx context.Context, version int) (from int, err error) {
	conn, settings := in.conn, in.settings()+`; SET ROLE `+in.owner
	if _, err := conn.Exec(ctx, settings+`; `+bootstrap); err != nil {
		return 0, err
	}
	sqlDB := stdlib.OpenDB(*conn.Config(), stdlib.OptionAfterConnect(func(ctx context.Context, c *pgx.Conn) error {
		_, err := c.Exec(ctx, settings)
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
	// A refusal halfway down would come after later versions have dropped what they stored.
	for undone := from; undone > version; undone-- {
		if _, err := conn.Exec(ctx, migrations.Refusal(undone)); err != nil {
			return from, err
		}
	}
	// The first migration stops the daemons, so a reader who would keep the last from finishing is to be met before it.
	if from > 0 && from != version {
		if err := in.apply(ctx, sqlfuncs.Script{Name: "nothing was changed", SQL: lockViews}); err != nil {
			return from, err
		}
	}
	files, err := iofs.New(migrations.Files, ".")
	if err != nil {
		return from, err
	}
	m, err := migrate.NewWithInstance("iofs", files, "pgx5", &recordingDriver{Driver: driver, ctx: ctx, postgis: in.postgis})
	if err != nil {
		return from, err
	}
	if version == 0 {
		err = m.Down()
	} else {
		err = m.Migrate(uint(version))
	}
	if errors.Is(err, migrate.ErrNoChange) {
		err = nil
	}
	return from, err
}

// recordingDriver makes each migration note its version in its own transaction.
type recordingDriver struct {
	database.Driver
	ctx     context.Context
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
	sql := fmt.Sprintf("%s;\n%s\n;UPDATE pgtrans.installation SET version = %d, functions = ''", shortLocks, withPostGIS(string(text), d.postgis), d.target)
	return patiently(d.ctx, func() error {
		err := d.Driver.Run(strings.NewReader(sql))
		if failed, ok := errors.AsType[database.Error](err); ok {
			return fmt.Errorf("migration failed and was rolled back: %w", failed.OrigErr)
		}
		return err
	})
}

func withPostGIS(sql, schema string) string { return strings.ReplaceAll(sql, "@postgis@", schema) }
