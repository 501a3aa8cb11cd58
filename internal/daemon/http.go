package daemon

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pgtrans/pgtrans/repository"
)

// serveHTTP offers /healthz, /readyz and /metrics until stop is called.
func (d *daemon) serveHTTP(ctx context.Context) (stop func(), err error) {
	if d.HTTP == "" {
		return func() {}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", d.HTTP)
	if err != nil && d.HTTPOptional {
		d.Log.Warn("no health checks or metrics: choose a free address with --http", "error", err.Error())
		return func() {}, nil
	} else if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		check, cancel := context.WithTimeout(r.Context(), 3*time.Second)
		defer cancel()
		switch err := d.db.CheckSchema(check); {
		case ctx.Err() != nil:
			http.Error(w, "shutting down", http.StatusServiceUnavailable)
		case err != nil && repository.IsTransient(err):
			http.Error(w, "the database cannot be reached", http.StatusServiceUnavailable)
		case err != nil:
			http.Error(w, repository.Explain(err), http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ready")
		}
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(d.metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 2}))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second, IdleTimeout: 2 * time.Minute}
	go server.Serve(listener) //nolint:errcheck // It returns only when closed.
	d.Log.Info("health checks and metrics", "address", listener.Addr().String())
	return func() { _ = server.Close() }, nil
}
