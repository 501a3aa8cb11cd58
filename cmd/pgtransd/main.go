// Command pgtransd installs pgtrans into a PostGIS database and transforms its geometry.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/repository"
)

func main() {
	// Go would end a crash with exit code 2, which here means a mistake that no restart mends.
	debug.SetTraceback("crash")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	err := rootCommand().ExecuteContext(ctx)
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "pgtransd:", repository.Explain(err))
	if exit, ok := errors.AsType[exitError](err); ok {
		os.Exit(exit.code)
	}
	os.Exit(1)
}

// exitUsage is the exit code for a mistake on the command line. Other errors give 1, unless they are an exitError.
const exitUsage = 2

// exitError is an error with an exit code of its own.
type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

// app holds the flags that all commands share.
type app struct {
	database string
	// notices gets the server's notices, if a command wants them shown.
	notices io.Writer
}

func rootCommand() *cobra.Command {
	a := &app{}
	root := group("pgtransd", "Transform cadastral geometry beside a PostGIS database")
	root.Long = `Move a live PostGIS register to a new reference system, or keep a second one beside it.

Begin with "pgtransd migrate", which installs the SQL functions in your database, and
"pgtransd serve", which does the work and keeps running. Then order work from SQL, or with
the commands move, watch and convert. "pgtransd demo" shows it on a private database.`
	root.SilenceUsage, root.SilenceErrors, root.Version = true, true, version()
	root.PersistentFlags().StringVar(&a.database, "database", "", "connection `URL` (default: DATABASE_URL, else the PG* variables)")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return exitError{fmt.Errorf("%w; see %s --help", err, cmd.CommandPath()), exitUsage}
	})
	root.AddCommand(a.migrateCommand())
	root.AddCommand(a.serveCommand())
	root.AddCommand(a.statusCommand())
	root.AddCommand(a.importCommand(), a.exportCommand(), transformCommand(), fitCommand(), adjustCommand(), a.gridCommand(), a.setCommand())
	root.AddCommand(a.convertCommand(), a.watchCommand(), a.unwatchCommand(), a.moveCommand(), a.reportCommand(), a.demoCommand())
	root.AddCommand(a.uninstallCommand())
	root.AddCommand(versionCommand(), manCommand())
	explainArguments(root)
	return root
}

// explainArguments makes a wrong number of arguments a usage error that shows
// the command's form, where cobra would only count them.
func explainArguments(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		explainArguments(sub)
	}
	check := cmd.Args
	if check == nil {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		switch {
		case check(cmd, args) == nil:
			return nil
		case cmd.HasSubCommands():
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return usageErrorf(cmd, "unknown command %q (did you mean %s?)", args[0], strings.Join(near, " or "))
			}
			return usageErrorf(cmd, "unknown command %q", args[0])
		case len(args) == 0:
			return usageErrorf(cmd, "an argument is missing: %s %s", cmd.Parent().CommandPath(), cmd.Use)
		}
		return usageErrorf(cmd, "unexpected argument %q: the form is %s %s", args[len(args)-1], cmd.Parent().CommandPath(), cmd.Use)
	}
}

func (a *app) url() string { return cmp.Or(a.database, os.Getenv("DATABASE_URL")) }

// connect runs fn with the database, whatever state its schema is in.
func (a *app) connect(ctx context.Context, fn func(*repository.DB) error) error {
	db, err := repository.Open(ctx, a.url(), repository.Options{Notices: a.notices})
	if err != nil {
		return err
	}
	defer db.Close()
	return fn(db)
}

// withDatabase runs fn with the database, provided that it has this binary's schema.
func (a *app) withDatabase(ctx context.Context, fn func(*repository.DB) error) error {
	return a.connect(ctx, func(db *repository.DB) error {
		if err := db.CheckSchema(ctx); err != nil {
			return err
		}
		return fn(db)
	})
}
