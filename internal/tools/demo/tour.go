package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgtrans/pgtrans/internal/progress"
	"github.com/pgtrans/pgtrans/repository"
)

// tour tells the story. After the first error its methods do nothing, so that
// a chapter reads straight through.
type tour struct {
	Options
	conn     *pgconn.PgConn
	db       *repository.DB
	chapters int
	spaced   bool // the last line was empty
	err      error
}

// say prints a line. Leading and trailing line feeds ask for an empty line, of
// which there is never more than one.
func (t *tour) say(format string, args ...any) {
	if t.err != nil {
		return
	}
	text := fmt.Sprintf(format, args...) + "\n"
	if t.spaced {
		text = strings.TrimLeft(text, "\n")
	}
	fmt.Fprint(t.Out, text)
	t.spaced = strings.HasSuffix(text, "\n\n")
}

func (t *tour) chapter(title string) {
	t.chapters++
	heading := fmt.Sprintf("%d. %s", t.chapters, title)
	t.say("\n%s\n%s", heading, strings.Repeat("=", len(heading)))
}

// exec runs SQL unseen, and returns the last statement's columns and rows.
func (t *tour) exec(ctx context.Context, sql string) (columns []string, rows [][]string) {
	if t.err != nil {
		return nil, nil
	}
	results, err := t.conn.Exec(ctx, sql).ReadAll()
	if t.err = err; err != nil {
		return nil, nil
	}
	last := results[len(results)-1]
	for _, field := range last.FieldDescriptions {
		columns = append(columns, field.Name)
	}
	for _, values := range last.Rows {
		row := make([]string, len(values))
		for i, value := range values {
			row[i] = string(value)
		}
		rows = append(rows, row)
	}
	return columns, rows
}

// value runs a query unseen, and returns the first field of its first row.
func (t *tour) value(ctx context.Context, sql string) string {
	if _, rows := t.exec(ctx, sql); len(rows) > 0 {
		return rows[0][0]
	} else if t.err == nil {
		t.err = fmt.Errorf("no row from %s", sql)
	}
	return ""
}

func (t *tour) echo(sql string) { t.say("\n  => %s;\n", strings.ReplaceAll(sql, "\n", "\n     ")) }

// call prints a statement that has no result, and runs it.
func (t *tour) call(ctx context.Context, sql string) {
	t.echo(sql)
	t.exec(ctx, sql)
}

// show prints a statement and its result.
func (t *tour) show(ctx context.Context, sql string) {
	t.echo(sql)
	columns, rows := t.exec(ctx, sql)
	if t.err != nil {
		return
	}
	var table strings.Builder
	w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{columns}, rows...) {
		fmt.Fprintln(w, "     "+strings.Join(row, "\t"))
	}
	t.err = w.Flush()
	t.say("%s", table.String())
}

// order prints a statement that orders a job, and follows the job to its end
// with a progress bar on bar.
func (t *tour) order(ctx context.Context, bar io.Writer, sql string) {
	t.echo(sql)
	text := t.value(ctx, sql)
	if t.err != nil {
		return
	}
	id, _ := strconv.ParseInt(text, 10, 64) // PostgreSQL wrote it from a bigint
	t.spaced = bar == io.Discard
	job, err := progress.Follow(ctx, t.db.Store, id, bar)
	if t.err = err; err == nil && job.State != "done" {
		t.err = fmt.Errorf("job %d is %s: %s", id, job.State, job.Error)
	}
}

// await returns once a query gives true.
func (t *tour) await(ctx context.Context, sql string) {
	for deadline := time.Now().Add(time.Minute); t.value(ctx, sql) != "t" && t.err == nil; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.err = errors.New("the daemon has not converted the edit after a minute")
		}
	}
}
