package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) reportCommand() *cobra.Command {
	var output, formatName, languageCode string
	var job int64
	var head headFlags
	cmd := &cobra.Command{
		Use:   "report {NAME | --job ID}",
		Short: "Write the report of a fit, an adjustment, a parameter set, a move or a job",
		Example: `  pgtransd report village -o village.html
  pgtransd report village --lang de --format text
  pgtransd report --job 42 -o job.html`,
		RunE: func(cmd *cobra.Command, args []string) error {
			format, formatErr := report.ParseFormat(formatName, output)
			language, languageErr := report.ParseLanguage(languageCode)
			byJob := cmd.Flags().Changed("job")
			if len(args) > 1 || byJob == (len(args) == 1) {
				return usageErrorf(cmd, "give one name, or --job ID")
			} else if err := errors.Join(formatErr, languageErr); err != nil {
				return usageErrorf(cmd, "%w", err)
			}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) (err error) {
				var d *report.Document
				if byJob {
					d, err = report.OfJob(cmd.Context(), db, job, language)
				} else {
					d, err = report.Named(cmd.Context(), db, args[0], language)
				}
				if err == nil {
					err = head.fill(cmd, d)
				}
				if err != nil {
					return err
				}
				err = writeOutput(cmd, output, func(w io.Writer) error { return d.Write(w, format) })
				if err == nil && output != "" && output != "-" {
					tell(cmd, "Wrote %s. %s", output, report.Printable(d.Verdict.Headline))
				}
				return err
			})
		},
	}
	f := cmd.Flags()
	f.StringVarP(&output, "output", "o", "", "write to this `file` (default: standard output)")
	f.StringVar(&formatName, "format", "", "html, text, json, or svg for the plan alone (default: by the file's extension, else html)")
	f.StringVar(&languageCode, "lang", "en", "en or de")
	f.Int64Var(&job, "job", 0, "report on the job with this `id`")
	head.add(cmd)
	return cmd
}
