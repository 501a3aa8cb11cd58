package main

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/daemon"
)

func (a *app) serveCommand() *cobra.Command {
	config := daemon.DefaultConfig()
	var logFormat, logLevel string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Work on watches, jobs and points until stopped",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if config.Log, err = newLogger(cmd.ErrOrStderr(), logFormat, logLevel); err != nil {
				return exitError{err, exitUsage}
			}
			config.DatabaseURL, config.Version = a.url(), version()
			if !config.PollOnly {
				config.ListenURL = cmp.Or(config.ListenURL, os.Getenv("PGTRANS_LISTEN_URL"))
			}
			config.HTTPOptional = !cmd.Flags().Changed("http")
			tuneCollector()
			return daemon.Run(cmd.Context(), config)
		},
	}
	f := cmd.Flags()
	f.IntVar(&config.Workers, "workers", config.Workers, "workers for jobs; edits and points have their own")
	f.StringVar(&config.ListenURL, "listen-url", "", "direct connection `URL` for LISTEN when --database is a pooler (default: PGTRANS_LISTEN_URL)")
	f.BoolVar(&config.PollOnly, "no-listen", false, "do without LISTEN, and rely on --poll")
	f.DurationVar(&config.Poll, "poll", config.Poll, "longest time between two looks for work")
	f.Float64Var(&config.MaxRowsPerSecond, "max-rows-per-second", 0, "limit for this daemon's table jobs (default: none)")
	f.DurationVar(&config.BatchTimeout, "batch-timeout", config.BatchTimeout, "limit for each statement on a user's table")
	f.DurationVar(&config.Retention, "keep-jobs", config.Retention, "how long ended jobs are kept; 0 keeps them all")
	f.StringVar(&config.HTTP, "http", config.HTTP, "`address` for /healthz, /readyz and /metrics; empty for none")
	f.StringVar(&logFormat, "log-format", "text", "text or json")
	f.StringVar(&logLevel, "log-level", "info", "debug, info, warn or error")
	return cmd
}

// tuneCollector suits a heap that is small between batches, where the default
// would collect several times in each. The limit is soft: a large fit may pass it.
func tuneCollector() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(300)
		debug.SetMemoryLimit(140 << 20)
	}
}

func newLogger(w io.Writer, format, level string) (*slog.Logger, error) {
	var threshold slog.Level
	if err := threshold.UnmarshalText([]byte(level)); err != nil {
		return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", level)
	}
	options := &slog.HandlerOptions{Level: threshold}
	switch format {
	case "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, fmt.Errorf("--log-format is text or json, not %q", format)
}
