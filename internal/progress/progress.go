// Package progress follows a job until it ends, and shows how far it is.
package progress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// ErrNoDaemon says that a job waits, and that no daemon is alive to take it.
var ErrNoDaemon = errors.New("no daemon is alive")

const (
	// daemonGrace lets a daemon start or restart.
	daemonGrace = 3 * time.Second
	// outageGrace lets the database restart or fail over.
	outageGrace = time.Minute
)

// Follow returns the job once it is done, failed or cancelled. Until then it
// draws a bar on out: in place on a terminal, else a line for each fifth.
func Follow(ctx context.Context, store repository.Store, id int64, out io.Writer) (repository.Job, error) {
	b := newBar(out)
	defer b.finish()
	daemonSeen, databaseSeen := time.Now(), time.Now()
	for pause := 10 * time.Millisecond; ; pause = min(pause+10*time.Millisecond, 250*time.Millisecond) {
		job, alive, err := look(ctx, store, id)
		switch {
		case ctx.Err() != nil:
			return job, ctx.Err()
		case err != nil && (!repository.IsTransient(err) || time.Since(databaseSeen) > outageGrace):
			return job, err
		case err != nil:
			daemonSeen = time.Now().Add(15 * time.Second) // the daemons must reconnect as well
		default:
			databaseSeen = time.Now()
			b.draw(job)
			if job.Ended() {
				return job, nil
			}
			if alive {
				daemonSeen = databaseSeen
			} else if time.Since(daemonSeen) > daemonGrace {
				return job, ErrNoDaemon
			}
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func look(ctx context.Context, store repository.Store, id int64) (job repository.Job, alive bool, err error) {
	if job, err = store.Job(ctx, id); err == nil && !job.Ended() {
		alive, err = store.AnyDaemonAlive(ctx)
	}
	return job, alive, err
}

type bar struct {
	out io.Writer
	// columns is the terminal's width, or 0 if out is none.
	columns int
	// open says that the cursor stands at the end of a bar.
	open bool
	// fifths is how many were done at the last line written to a file.
	fifths int
}

func newBar(out io.Writer) *bar {
	b := &bar{out: out}
	if file, ok := out.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		b.columns, _, _ = term.GetSize(int(file.Fd())) // 0 unless it is a terminal
	}
	return b
}

// share stays below 1 until the job is done, since rows_total may still grow.
func share(job repository.Job) float64 {
	if job.State == "done" {
		return 1
	}
	return min(float64(job.RowsDone)/float64(max(job.RowsTotal, 1)), 0.99)
}

func line(job repository.Job) string {
	const width = 24
	if job.RowsTotal == 0 && !job.Ended() {
		return "[" + strings.Repeat("-", width) + "] starting"
	}
	count, filled := report.English.Count, int(share(job)*width)
	text := fmt.Sprintf("[%s%s] %3d%%  %s of %s rows", strings.Repeat("#", filled), strings.Repeat("-", width-filled),
		int(100*share(job)), count(job.RowsDone), count(job.RowsTotal))
	if job.RowsFailed > 0 {
		text += ", " + count(job.RowsFailed) + " failed"
	}
	if left := float64(job.RowsTotal - job.RowsDone); !job.Ended() && job.RowsPerSecond > 0 && left > 0 {
		text += fmt.Sprintf(", %v left", time.Duration(left/job.RowsPerSecond+1)*time.Second)
	}
	return text
}

func (b *bar) draw(job repository.Job) {
	if b.columns > 0 {
		// A line that wraps could not be drawn over.
		fmt.Fprintf(b.out, "\r%.*s\x1b[K", b.columns-1, line(job))
		b.open = true
	} else if fifths := int(5 * share(job)); fifths > b.fifths {
		fmt.Fprintln(b.out, line(job))
		b.fifths = fifths
	}
}

func (b *bar) finish() {
	if b.open {
		fmt.Fprintln(b.out)
	}
}
