package daemon

import (
	"context"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/pgtrans/pgtrans/repository"
)

type metrics struct {
	registry *prometheus.Registry
	rows     *prometheus.CounterVec
	jobs     *prometheus.CounterVec
	errors   prometheus.Counter
}

func newMetrics(db *repository.DB) *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		rows: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "pgtrans_rows_total", Help: "Rows that this daemon has written.",
		}, []string{"work", "outcome"}),
		jobs: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "pgtrans_jobs_total", Help: "Jobs that this daemon has ended.",
		}, []string{"state"}),
		errors: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "pgtrans_errors_total", Help: "Batches and claims that this daemon had to give up.",
		}),
	}
	for _, work := range []string{"edit", "job", "point"} {
		m.addRows(work, 0, 0)
	}
	m.jobs.WithLabelValues("done")
	m.jobs.WithLabelValues("failed")
	m.registry.MustRegister(m.rows, m.jobs, m.errors, backlog{db},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) addRows(work string, transformed, failed int) {
	m.rows.WithLabelValues(work, "transformed").Add(float64(transformed))
	m.rows.WithLabelValues(work, "failed").Add(float64(failed))
}

func (m *metrics) countRows(claim *repository.Claim, p repository.Progress) {
	work := "job"
	if claim.Job == nil {
		work = "edit"
	}
	m.addRows(work, p.Rows-p.Failed, p.Failed)
}

// backlog reads the database's state at each scrape, so an idle daemon does not.
type backlog struct{ db *repository.DB }

var (
	watchLabels      = []string{"watch", "table", "column"}
	databaseUp       = prometheus.NewDesc("pgtrans_database_up", "Whether the database answered this scrape.", nil, nil)
	backlogRows      = prometheus.NewDesc("pgtrans_backlog_rows", "Edits, points and rows of jobs that wait for a result.", nil, nil)
	oldestPending    = prometheus.NewDesc("pgtrans_oldest_pending_seconds", "Age of the oldest pending point, or row of a watch or a move.", nil, nil)
	activeJobs       = prometheus.NewDesc("pgtrans_active_jobs", "Jobs that are queued or running.", nil, nil)
	watchBacklogRows = prometheus.NewDesc("pgtrans_watch_backlog_rows", "Rows of a watch that wait for a result.", watchLabels, nil)
	watchFailedRows  = prometheus.NewDesc("pgtrans_watch_failed_rows", "Rows of a watch that have an error.", watchLabels, nil)
	watchHeldUp      = prometheus.NewDesc("pgtrans_watch_held_up", "Whether an error holds up the whole watch.", watchLabels, nil)
	watchState       = prometheus.NewDesc("pgtrans_watch_state", "1 for the state that a watch is in.", append(watchLabels, "state"), nil)
	waitingJobs      = prometheus.NewDesc("pgtrans_waiting_jobs", "Jobs that have been held up for more than a few seconds.", nil, nil)
)

func (backlog) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{databaseUp, backlogRows, oldestPending, activeJobs, watchBacklogRows, watchFailedRows, watchHeldUp, watchState, waitingJobs} {
		out <- d
	}
}

func (b backlog) Collect(out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	status, err := b.db.Status(ctx)
	gauge(databaseUp, oneIf(err == nil))
	if err != nil {
		return
	}
	rows, oldest, active, waiting := status.PendingPoints+status.MoveBacklog, max(status.OldestPointSeconds, status.OldestMoveSeconds), 0, 0.0
	for _, w := range status.Watches {
		labels := []string{strconv.Itoa(int(w.ID)), w.Table, w.TargetColumn}
		gauge(watchBacklogRows, float64(w.Backlog), labels...)
		gauge(watchFailedRows, float64(w.RowsFailed), labels...)
		gauge(watchHeldUp, oneIf(w.Error != ""), labels...)
		gauge(watchState, 1, append(labels, w.State)...)
		rows, oldest = rows+w.Backlog, max(oldest, w.OldestSeconds)
	}
	for _, j := range status.Jobs {
		if j.Ended() {
			continue
		}
		active++
		waiting += oneIf(j.WaitingFor != "")
		if j.Kind != "watch" { // counted with its watch
			rows += j.RowsTotal - j.RowsDone
		}
	}
	gauge(backlogRows, float64(rows))
	gauge(oldestPending, oldest)
	gauge(activeJobs, float64(active))
	gauge(waitingJobs, waiting)
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
