package main

// Flags that are spelled and read alike in every command.

import (
	"strconv"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/standalone"
)

// sridValue is an SRID written as 25832 or EPSG:25832. A flag that also takes
// PROJ strings, or whose system is needed and not only its number, is a string for parseSystem.
type sridValue int

func (v *sridValue) String() string { return strconv.Itoa(int(*v)) }
func (v *sridValue) Type() string   { return "int" }

func (v *sridValue) Set(text string) error {
	srid, err := standalone.ParseSRID(text)
	*v = sridValue(srid)
	return err
}

func sridFlag(cmd *cobra.Command, srid *int, name, usage string) {
	cmd.Flags().Var((*sridValue)(srid), name, usage)
}

// pointsFlag adds --points, which names a point set.
func pointsFlag(cmd *cobra.Command, name *string, usage string) {
	cmd.Flags().StringVar(name, "points", "", usage)
}

// parameterSetFlag adds --parameter-set.
func parameterSetFlag(cmd *cobra.Command, name *string, usage string) {
	cmd.Flags().StringVar(name, "parameter-set", "", usage)
}

// epochFlag adds --epoch to a command that orders work. The result puts it at the end of a set's name, where SQL reads it.
func epochFlag(cmd *cobra.Command) func(set string) string {
	year := cmd.Flags().Float64("epoch", 0, epochUsage)
	return func(set string) string {
		if !cmd.Flags().Changed("epoch") {
			return set
		}
		return set + "@" + strconv.FormatFloat(*year, 'f', -1, 64)
	}
}

const epochUsage = "the decimal `year` of coordinates in an ITRF or ETRF, such as 2024.5"

// alias adds an older spelling of a text flag.
func alias(cmd *cobra.Command, old, flag string) {
	cmd.Flags().Var(&aliasValue{cmd, flag}, old, "the same as --"+flag)
}

type aliasValue struct {
	cmd  *cobra.Command
	flag string
}

func (v *aliasValue) String() string        { return "" }
func (v *aliasValue) Type() string          { return "string" }
func (v *aliasValue) Set(text string) error { return v.cmd.Flags().Set(v.flag, text) }
