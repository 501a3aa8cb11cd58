package repository

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/migrations"
	"github.com/pgtrans/pgtrans/sqlfuncs"
)

// The reasons for which a database is not ready. Each says what to do.
var (
	ErrNoPostGIS   = errors.New("this database has no PostGIS: run CREATE EXTENSION postgis in it, or name another database")
	ErrNotMigrated = errors.New("pgtrans is not installed in this database: run pgtransd migrate")
	ErrSchemaOlder = errors.New("the schema pgtrans is older than this binary: run pgtransd migrate")
	ErrSchemaNewer = errors.New("the schema pgtrans is newer than this binary: upgrade pgtransd")
)

// SchemaVersion returns the number of this binary's last migration.
func SchemaVersion() int {
	names, _ := fs.Glob(migrations.Files, "*.up.sql")
	number, _, _ := strings.Cut(names[len(names)-1], "_")
	version, _ := strconv.Atoi(number)
	return version
}

// functions returns the files of sqlfuncs in order, and a digest of them all.
var functions = sync.OnceValues(func() ([]sqlfuncs.Script, string) {
	scripts, digest := sqlfuncs.Scripts(), sha256.New()
	for _, script := range scripts {
		digest.Write([]byte(script.SQL))
	}
	return scripts, hex.EncodeToString(digest.Sum(nil))
})

// PostGISSchema returns the quoted name of the schema that holds PostGIS.
func (s Store) PostGISSchema(ctx context.Context) (string, error) {
	var schema, version string
	var server int
	err := s.q.QueryRow(ctx, `
		SELECT extnamespace::pg_catalog.regnamespace::pg_catalog.text, extversion,
		       pg_catalog.current_setting('server_version_num')::pg_catalog.int4
		FROM pg_catalog.pg_extension WHERE extname OPERATOR(pg_catalog.=) 'postgis'`).Scan(&schema, &version, &server)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return "", ErrNoPostGIS
	case err != nil:
		return "", err
	case server < 140000:
		return "", fmt.Errorf("pgtrans needs PostgreSQL 14 or later, and this server is version %d", server/10000)
	case strings.HasPrefix(version, "2.") || strings.HasPrefix(version, "3.0."):
		return "", fmt.Errorf("pgtrans needs PostGIS 3.1 or later, and this database has %s", version)
	case strings.ContainsAny(schema, `'$%\`):
		// The name is pasted into function bodies and format strings.
		return "", fmt.Errorf(`PostGIS is in the schema %s, and pgtrans cannot work with ', $, %% or \ in that name`, schema)
	}
	return schema, nil
}

// CheckSchema returns nil if the database has PostGIS and just the schema
// that this binary installs.
func (s Store) CheckSchema(ctx context.Context) error {
	var version int
	var digest string
	err := s.q.QueryRow(ctx, `SELECT version, functions FROM pgtrans.installation`).Scan(&version, &digest)
	_, want := functions()
	switch state := sqlState(err); {
	case state == "42P01" || state == "3F000" || errors.Is(err, pgx.ErrNoRows) || err == nil && version == 0:
		if _, err := s.PostGISSchema(ctx); err != nil {
			return err
		}
		return ErrNotMigrated
	case state == "42501":
		return errors.New("this role may not use pgtrans: grant it pgtrans_daemon, pgtrans_operator or pgtrans_reader")
	case err != nil:
		return err
	}
	// golang-migrate's own table decides if somebody has used its tools.
	var recorded int
	if err := s.q.QueryRow(ctx, `SELECT coalesce(pg_catalog.max(version), 0) FROM pgtrans.schema_migrations`).Scan(&recorded); err != nil {
		return err
	}
	switch {
	case max(version, recorded) > SchemaVersion():
		return ErrSchemaNewer
	case min(version, recorded) < SchemaVersion() || digest != want:
		return ErrSchemaOlder
	}
	return nil
}
