package integration

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// patience is how long a test waits for something that must happen. It is no measure of speed.
const patience = 3 * time.Minute

// database is a test's own database, and a superuser's session in it.
type database struct {
	*session
	cluster *localpg.Cluster
	name    string
}

// session is one connection. It serves one goroutine, and fails the test on any error that is not expected.
type session struct {
	t    testing.TB
	conn *pgx.Conn
	role string
	url  string

	mu      sync.Mutex
	notices []string
}

var names atomic.Int64

// newDatabase returns a database with pgtrans installed and no daemon, and makes the test parallel.
func newDatabase(t *testing.T) *database {
	t.Parallel()
	return cloneDatabase(t, cluster, pgtransTemplate)
}

// servedDatabase is newDatabase with a running daemon.
func servedDatabase(t *testing.T) *database {
	db := newDatabase(t)
	db.serve()
	return db
}

func cloneDatabase(t testing.TB, c *localpg.Cluster, template string) *database {
	t.Helper()
	db := &database{cluster: c, name: fmt.Sprintf("test_%d", names.Add(1))}
	admin := c.URL(localpg.Superuser, "postgres")
	if err := execOnce(t.Context(), admin, "CREATE DATABASE "+db.name+" TEMPLATE "+template); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = execOnce(context.Background(), admin, "DROP DATABASE "+db.name+" WITH (FORCE)") })
	db.session = connect(t, c.URL(localpg.Superuser, db.name))
	return db
}

func connect(t testing.TB, url string) *session {
	t.Helper()
	config, err := pgx.ParseConfig(url)
	if err != nil {
		t.Fatal(err)
	}
	s := &session{t: t, role: config.User, url: url}
	config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec
	config.OnNotice = func(_ *pgconn.PgConn, n *pgconn.Notice) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.notices = append(s.notices, strings.TrimSpace(n.Message+" "+n.Hint))
	}
	if s.conn, err = pgx.ConnectConfig(t.Context(), config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.conn.Close(context.Background()) })
	return s
}

// in returns the same session reporting to a subtest.
func (s *session) in(t testing.TB) *session {
	return &session{t: t, conn: s.conn, role: s.role, url: s.url}
}

// another opens a second session of the same role.
func (s *session) another() *session { return connect(s.t, s.url) }

// newRole creates a role that may create tables and is a member of the given roles, and connects as it.
func (db *database) newRole(memberOf ...string) *session {
	db.t.Helper()
	role := fmt.Sprintf("role_%d", names.Add(1))
	db.exec("CREATE ROLE " + role + " LOGIN; GRANT CREATE ON SCHEMA public TO " + role)
	for _, group := range memberOf {
		db.exec("GRANT " + group + " TO " + role)
	}
	return connect(db.t, db.cluster.URL(role, db.name))
}

func (s *session) try(sql string, args ...any) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_, err := s.conn.Exec(ctx, sql, args...)
	return err
}

// exec runs SQL, which may hold several statements if it has no arguments.
func (s *session) exec(sql string, args ...any) {
	s.t.Helper()
	if err := s.try(sql, args...); err != nil {
		s.t.Fatalf("%s\n%s", sql, describe(err))
	}
}

func describe(err error) string {
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok {
		return strings.Join([]string{pg.Error(), pg.Detail, pg.Hint, pg.Where}, "\n")
	}
	return err.Error()
}

// wantError runs SQL that must fail, with all the fragments in its message, detail or hint.
func (s *session) wantError(sql string, fragments ...string) *pgconn.PgError {
	s.t.Helper()
	err := s.try(sql)
	pg, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		s.t.Fatalf("%s\ngave %v, want an error from the server", sql, err)
	}
	wantText(s.t, pg.Message+"\n"+pg.Detail+"\n"+pg.Hint, fragments...)
	return pg
}

func wantText(t testing.TB, text string, fragments ...string) {
	t.Helper()
	for _, fragment := range fragments {
		if !strings.Contains(text, fragment) {
			t.Errorf("%q is missing in:\n%s", fragment, text)
		}
	}
}

// value returns the one value that a query gives.
func value[T any](s *session, sql string, args ...any) T {
	s.t.Helper()
	var v T
	if err := s.conn.QueryRow(s.t.Context(), sql, args...).Scan(&v); err != nil {
		s.t.Fatalf("%s\n%s", sql, describe(err))
	}
	return v
}

// text returns a result as `psql -At` prints it, but with NULL spelled out.
func (s *session) text(sql string, args ...any) string {
	s.t.Helper()
	rows, _ := s.conn.Query(s.t.Context(), sql, append([]any{pgx.QueryResultFormats{pgx.TextFormatCode}}, args...)...)
	lines, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		var fields []string
		for _, raw := range row.RawValues() {
			if raw == nil {
				raw = []byte("NULL")
			}
			fields = append(fields, string(raw))
		}
		return strings.Join(fields, "|"), nil
	})
	if err != nil {
		s.t.Fatalf("%s\n%s", sql, describe(err))
	}
	return strings.Join(lines, "\n")
}

// want checks a query's result, in the form of text.
func (s *session) want(sql, want string, args ...any) {
	s.t.Helper()
	if got := s.text(sql, args...); got != want {
		s.t.Errorf("%s\ngot:\n%s\nwant:\n%s", sql, got, want)
	}
}

// eventually waits until a query gives the wanted result.
func (s *session) eventually(sql, want string, args ...any) {
	s.t.Helper()
	var got string
	if !waitUntil(func() bool { got = s.text(sql, args...); return got == want }) {
		s.t.Fatalf("%s\nstill gives:\n%s\nwant:\n%s", sql, got, want)
	}
}

func waitUntil(condition func() bool) bool {
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !condition(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// run orders a job by an expression such as "pgtrans.watch('parcel', 25833)", waits for it and returns its id.
func (s *session) run(order string, args ...any) int64 {
	s.t.Helper()
	id := value[int64](s, "SELECT "+order, args...)
	s.exec("CALL pgtrans.wait($1)", id)
	return id
}

// takeNotices returns the notices and warnings since the last call.
func (s *session) takeNotices() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	text := strings.Join(s.notices, "\n")
	s.notices = nil
	return text
}
