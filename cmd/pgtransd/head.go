package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/report"
)

// headFlags fill the head of a report.
type headFlags struct {
	head    report.Head
	reasons []string
}

func (f *headFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.head.Office, "office", "", "`name` of the office, for the report")
	flags.StringVar(&f.head.FileNumber, "file-number", "", "the office's file `number`, for the report")
	flags.StringVar(&f.head.District, "district", "", "`name` of the cadastral district, for the report")
	flags.StringArrayVar(&f.reasons, "reason", nil, "why a point was excluded, as `POINT=TEXT`; may be repeated")
}

func (f *headFlags) fill(cmd *cobra.Command, d *report.Document) error {
	f.head.Program, f.head.Reasons = "pgtransd "+version(), map[string]string{}
	for _, reason := range f.reasons {
		point, text, ok := strings.Cut(reason, "=")
		if !ok {
			return usageErrorf(cmd, "--reason is a point and a text, as in --reason '14=stone was moved'")
		}
		f.head.Reasons[point] = text
	}
	if err := d.SetHead(f.head); err != nil {
		return usageErrorf(cmd, "--reason: %w", err)
	}
	return nil
}
