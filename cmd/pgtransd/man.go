package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manCommand writes the page that the packages install. It is made from the commands' own help.
func manCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "man", Short: "Print the manual page pgtransd(1)", Args: cobra.NoArgs, Hidden: true}
	date := cmd.Flags().String("date", "", "the `day` for the page's foot")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		root, page := cmd.Root(), &strings.Builder{}
		fmt.Fprintf(page, ".TH PGTRANSD 1 %q \"pgtrans %s\"\n.nh\n.ad l\n.SH NAME\npgtransd \\- %s\n", *date, roff(version()), roff(root.Short))
		fmt.Fprintf(page, ".SH SYNOPSIS\n.B pgtransd\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n%s\n", roff(root.Long))
		page.WriteString(".SH OPTIONS\nEvery command takes \\-\\-help, and:\n")
		manFlags(page, root.PersistentFlags())
		page.WriteString(".SH COMMANDS\n")
		manCommands(page, root)
		fmt.Fprintf(page, manEnd, exitUsage, exitSomeFailed, exitNoDaemon, exitCancelled, exitInterrupted)
		_, err := io.WriteString(cmd.OutOrStdout(), page.String())
		return err
	}
	return cmd
}

const manEnd = `.SH EXIT STATUS
0 success, 1 an error, %d a mistake on the command line, %d some rows or points failed or a move has obstacles,
%d no daemon is alive, %d the job was cancelled, %d interrupted.
.SH FILES
.TP
.I /etc/pgtrans/pgtransd.env
DATABASE_URL and PGTRANSD_FLAGS for pgtransd.service.
.SH SEE ALSO
The manual, with the SQL functions, begins at
.IR /usr/share/doc/pgtrans/README.md .
`

func manCommands(page *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		// Cobra's help for each shell is Markdown, on installing what the packages have installed.
		if !cmd.IsAvailableCommand() || parent.Name() == "completion" {
			continue
		}
		fmt.Fprintf(page, ".SS %s\n", roff(parent.CommandPath()+" "+cmd.Use))
		// In roff, an indented line starts a new one and an empty line a paragraph, as they do in the help.
		fmt.Fprintln(page, roff(strings.TrimSpace(cmp.Or(cmd.Long, cmd.Short+"."))))
		manFlags(page, cmd.NonInheritedFlags())
		if cmd.Example != "" {
			fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
		}
		manCommands(page, cmd)
	}
}

func manFlags(page *strings.Builder, flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		name := "--" + flag.Name
		if flag.Shorthand != "" {
			name = "-" + flag.Shorthand + ", " + name
		}
		value, usage := pflag.UnquoteUsage(flag)
		switch fallback := flag.DefValue; {
		case flag.Name == "workers": // its value is that of the machine that builds the page
			usage += " (default: by the number of cores)"
		case fallback != "" && fallback != "0" && fallback != "0s" && fallback != "false" && fallback != "[]":
			usage += " (default " + fallback + ")"
		}
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(name), roff(value), roff(usage))
	})
}

// roff escapes text so that it shows as typed, and a command can be copied from the page.
func roff(text string) string {
	var escaped strings.Builder
	for _, r := range text {
		if special, ok := roffSpecials[r]; ok {
			escaped.WriteString(special)
		} else if r > '~' {
			fmt.Fprintf(&escaped, `\[u%04X]`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	return strings.ReplaceAll("\n"+escaped.String(), "\n.", "\n\\&.")[1:]
}

var roffSpecials = map[rune]string{'\\': `\e`, '-': `\-`, '\'': `\(aq`, '"': `\(dq`, '`': `\(ga`, '~': `\(ti`, '^': `\(ha`}
