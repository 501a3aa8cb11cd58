// Package migrations embeds the tables and types of the schema pgtrans as
// golang-migrate files. A released migration is never edited, and each runs
// in one transaction. @postgis@ stands for the schema that holds PostGIS.
package migrations

import (
	"embed"
	"fmt"
	"io/fs"
	"strings"
)

// Files holds the migrations, named VERSION_title.up.sql and .down.sql.
//
//go:embed *.sql
var Files embed.FS

// Refusal returns the statement by which a migration may refuse to be taken back, or nothing. That is the first
// paragraph of its down file, if it begins with "-- Refuses". It holds for later versions of the schema too.
func Refusal(version int) string {
	names, _ := fs.Glob(Files, fmt.Sprintf("%04d_*.down.sql", version))
	for _, name := range names {
		text, _ := Files.ReadFile(name)
		if first, _, _ := strings.Cut(string(text), "\n\n"); strings.HasPrefix(first, "-- Refuses") {
			return first
		}
	}
	return ""
}
