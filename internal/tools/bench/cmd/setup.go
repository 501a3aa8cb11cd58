package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

const beta2007 = "/usr/share/proj/BETA2007.gsb"

// bench is a cluster with pgtrans installed, and the binary.
type bench struct {
	runs    int
	dir     string
	cluster *localpg.Cluster
	conn    *pgx.Conn
}

func newBench(ctx context.Context, runs int) (_ *bench, err error) {
	b := &bench{runs: runs}
	defer func() {
		if err != nil {
			b.close()
		}
	}()
	if b.dir, err = os.MkdirTemp("", "pgtrans-bench-"); err != nil {
		return nil, err
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", filepath.Join(b.dir, "pgtransd"), "github.com/pgtrans/pgtrans/cmd/pgtransd")
	if out, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, out)
	}
	if b.cluster, err = localpg.Start(ctx, localpg.Options{}); err != nil {
		return nil, err
	}
	if b.conn, err = b.connect(ctx); err != nil {
		return nil, err
	}
	if err := b.exec(ctx, "CREATE EXTENSION postgis"); err != nil {
		return nil, err
	}
	var versions string
	if err := b.conn.QueryRow(ctx, `SELECT format('PostgreSQL %s, PostGIS %s, PROJ %s', split_part(current_setting('server_version'), ' ', 1),
		postgis_lib_version(), split_part(postgis_proj_version(), ' ', 1))`).Scan(&versions); err != nil {
		return nil, err
	}
	fmt.Printf("%d cores, %s, %s; medians of %d alternating runs\n", runtime.NumCPU(), runtime.Version(), versions, runs)
	return b, b.pgtransd(ctx, "migrate")
}

func (b *bench) close() {
	if b.cluster != nil {
		_ = b.cluster.Remove()
	}
	_ = os.RemoveAll(b.dir)
}

func (b *bench) url() string { return b.cluster.URL(localpg.Superuser, "postgres") }

func (b *bench) connect(ctx context.Context) (*pgx.Conn, error) { return pgx.Connect(ctx, b.url()) }

// exec runs each statement by itself.
func (b *bench) exec(ctx context.Context, statements ...string) error {
	for _, sql := range statements {
		if _, err := b.conn.Exec(ctx, sql); err != nil {
			return fmt.Errorf("%s: %w", sql, err)
		}
	}
	return nil
}

// seconds returns how long the statements take.
func (b *bench) seconds(ctx context.Context, statements ...string) (float64, error) {
	start := time.Now()
	err := b.exec(ctx, statements...)
	return time.Since(start).Seconds(), err
}

func (b *bench) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(b.dir, "pgtransd"), args...)
	cmd.Env = append(localpg.Environ(), "DATABASE_URL="+b.url())
	return cmd
}

func (b *bench) pgtransd(ctx context.Context, args ...string) error {
	if out, err := b.command(ctx, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("pgtransd %s: %w\n%s", args[0], err, out)
	}
	return nil
}

// serving runs fn beside a daemon with its default settings, and returns what the daemon used.
func (b *bench) serving(ctx context.Context, fn func() error) (*os.ProcessState, error) {
	daemon := b.command(ctx, "serve", "--http=", "--log-level", "error")
	daemon.Stderr = os.Stderr
	if err := daemon.Start(); err != nil {
		return nil, err
	}
	err := b.exec(ctx, `DO $$ BEGIN FOR i IN 1 .. 1000 LOOP EXIT WHEN EXISTS (TABLE pgtrans.daemon); PERFORM pg_sleep(0.01); END LOOP; END $$`)
	if err == nil {
		err = fn()
	}
	err = errors.Join(err, daemon.Process.Signal(syscall.SIGTERM), daemon.Wait())
	return daemon.ProcessState, err
}

// The test data: ids and geometry, in the order in which a cadastre is loaded.
const (
	// Parcels of 25 vertices, 50 m apart, west of Vienna. Each million has a strip of its own, so that all lie in Austria.
	austrianPolygons = `SELECT i AS id, ST_SetSRID(ST_Buffer(ST_MakePoint(-20000 + i %% 500 * 50 - i / 1000000 * 25000, 320000 + i / 500 %% 2000 * 50), 20, 6), 31256)
		::geometry(Polygon, 31256) AS geom FROM generate_series(1, %d) i`
	// The same with 200 bytes of attributes.
	austrianParcels = `SELECT id, md5(id::text) AS gml_id, id %% 977 AS district, 'parcel ' || id AS number,
		repeat(md5((-id)::text), 5)::varchar(150) AS note, geom FROM (` + austrianPolygons + `) p`
	// Parcels near Karlsruhe.
	germanPolygons = `SELECT i AS id, ST_SetSRID(ST_Buffer(ST_MakePoint(3450000 + i %% 500 * 50, 5420000 + i / 500 * 50), 20, 6), 31467)
		::geometry(Polygon, 31467) AS geom FROM generate_series(1, %d) i`
	austrianPoints = `SELECT i AS id, ST_SetSRID(ST_MakePoint(-20000 + i %% 2000 * 12.5, 320000 + i / 2000 * 12.5), 31256)
		::geometry(Point, 31256) AS geom FROM generate_series(1, %d) i`
)

// load creates a table afresh from a query, with its key, and leaves the server at rest.
func (b *bench) load(ctx context.Context, table, query string) error {
	return b.exec(ctx, "DROP TABLE IF EXISTS "+table+" CASCADE", "CREATE TABLE "+table+" AS "+query,
		"ALTER TABLE "+table+" ADD PRIMARY KEY (id), SET (autovacuum_enabled = off)", "VACUUM ANALYZE "+table, "CHECKPOINT")
}
