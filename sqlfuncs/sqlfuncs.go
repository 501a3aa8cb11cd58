// Package sqlfuncs embeds the current definition of every function, trigger,
// view and grant in the schema pgtrans. `pgtransd migrate` applies the files
// again and again, so each must be safe to repeat.
//
// @postgis@ stands for the schema that holds PostGIS. Functions pin
// search_path to pg_catalog and qualify all other names. A name that begins
// with an underscore is no part of the public interface. The files are ASCII,
// so that they load into a database of any encoding, and have backslashes only
// in escape strings, so that they hold under standard_conforming_strings = off.
package sqlfuncs

import (
	"embed"
	"io/fs"
	"strings"
)

// Files holds the definitions.
//
//go:embed */*.sql */*/*.sql
var Files embed.FS

// folders are applied in this order, and the files of each by name.
var folders = []string{
	"base",    // roles, templates, and what the catalogues say about a table
	"geodesy", // the arithmetic of pgtrans.transform
	"sets",    // systems, parameter sets and grids
	"order",   // checking and storing an order for a table
	"places",  // where results go
	"access",  // the daemon's actions on a table, with the orderer's rights
	"watch",   // triggers, and keeping them fitted to their table
	"queue",   // jobs, edits and points, from claim to commit
	"move",    // planning a move, building its successors, and swapping them
	"survey",  // fits, the survey methods, and boundaries
	"public",  // all that users call
	"last",    // what concerns every object: leftovers, rights, triggers
}

// keySettings replaces @key_settings@. It makes the text of a key the same in every session.
const keySettings = "SET DateStyle = ISO SET TimeZone = 'UTC' SET IntervalStyle = postgres SET extra_float_digits = 1 SET bytea_output = hex"

// textSettings replaces @text_settings@. It makes the text of a definition the same in every session, and reads it so.
const textSettings = keySettings + " SET standard_conforming_strings = on SET quote_all_identifiers = off"

var settings = strings.NewReplacer("@key_settings@", keySettings, "@text_settings@", textSettings)

// Script is one file, with only @postgis@ left to fill in.
type Script struct{ Name, SQL string }

// Scripts returns the files in the order in which they are applied.
func Scripts() (scripts []Script) {
	for _, folder := range folders {
		_ = fs.WalkDir(Files, folder, func(name string, _ fs.DirEntry, _ error) error {
			if text, err := Files.ReadFile(name); err == nil {
				scripts = append(scripts, Script{name, settings.Replace(string(text))})
			}
			return nil
		})
	}
	return scripts
}
