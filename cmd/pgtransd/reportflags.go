package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/report"
)

// reportFlags say where and how a command that computes writes its report.
type reportFlags struct {
	path, formatName, lang string
	strict                 bool
	head                   headFlags

	// check sets these.
	format   report.Format
	language report.Language
}

func (f *reportFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.path, "report", "", "write the report to this `file` instead of standard output")
	flags.StringVar(&f.formatName, "report-format", "", "`form` of the report: text, html, json or svg (default: by the extension, else text)")
	flags.StringVar(&f.lang, "lang", "en", "`language` of the report: en or de")
	flags.BoolVar(&f.strict, "strict", false, "end with exit code 3 if the verdict is Failed, after writing everything")
	f.head.add(cmd)
}

func (f *reportFlags) check(cmd *cobra.Command, inputs ...string) error {
	if f.path == "" || f.path == "-" {
		f.formatName = cmp.Or(f.formatName, string(report.Text))
	}
	var formatErr, languageErr error
	f.format, formatErr = report.ParseFormat(f.formatName, f.path)
	f.language, languageErr = report.ParseLanguage(f.lang)
	if err := cmp.Or(formatErr, languageErr); err != nil {
		return usageErrorf(cmd, "%w", err)
	}
	return keepInputs(f.path, inputs...)
}

func (f *reportFlags) origin() string {
	return f.language.F("Computed on %s", "Berechnet am %s", f.language.Time(time.Now()))
}

// write tells the verdict if the report does not go to standard output.
func (f *reportFlags) write(cmd *cobra.Command, document *report.Document, stdoutTaken bool) error {
	if err := f.head.fill(cmd, document); err != nil {
		return err
	}
	if f.path != "" || stdoutTaken {
		tell(cmd, "%s", oneLine(document.Verdict.Headline))
	}
	if f.path == "" && stdoutTaken {
		return nil
	}
	return writeOutput(cmd, f.path, func(w io.Writer) error { return document.Write(w, f.format) })
}

// verdict is the error that --strict asks for.
func (f *reportFlags) verdict(document *report.Document) error {
	if f.strict && document.Verdict.Level == report.Failed {
		return exitError{errors.New("the verdict is Failed: " + oneLine(document.Verdict.Headline)), exitSomeFailed}
	}
	return nil
}
