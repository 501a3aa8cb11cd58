// This file is laid over cmd/pgtransd to list its commands and flags, since --help does not show a flag's type.

package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() {
	root := rootCommand()
	root.InitDefaultVersionFlag()
	listFlags(root)
	os.Exit(0)
}

func listFlags(cmd *cobra.Command) {
	for _, name := range append([]string{cmd.Name()}, cmd.Aliases...) {
		if cmd.HasParent() {
			fmt.Printf("%s %s: command\n", cmd.Parent().CommandPath(), name)
		}
	}
	list := func(f *pflag.Flag) {
		// pflag also hides what is deprecated, which must go on working.
		if f.Hidden && f.Deprecated == "" {
			return
		}
		name := cmd.CommandPath() + " --" + f.Name
		if name == "pgtransd migrate --to" {
			f.DefValue = "the newest schema"
		}
		fmt.Printf("%s: %s, default %q, without a value %q", name, f.Value.Type(), f.DefValue, f.NoOptDefVal)
		if f.Shorthand != "" {
			fmt.Print(", shorthand -", f.Shorthand)
		}
		fmt.Println()
	}
	cmd.LocalFlags().VisitAll(list)
	cmd.InheritedFlags().VisitAll(list)
	for _, sub := range cmd.Commands() {
		listFlags(sub)
	}
}
