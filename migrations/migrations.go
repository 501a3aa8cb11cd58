// Package migrations embeds the tables and types of the schema pgtrans as
// golang-migrate files. A released migration is never edited, and each runs
// in one transaction. @postgis@ stands for the schema that holds PostGIS.
package migrations

import "embed"

// Files holds the migrations, named VERSION_title.up.sql and .down.sql.
//
//go:embed *.sql
var Files embed.FS
