// Package sqlfuncs embeds the current definition of every function, trigger,
// view, policy and grant in the schema pgtrans. `pgtransd migrate` applies all
// files in name order, in one transaction, so each must be safe to repeat.
//
// @postgis@ stands for the schema that holds PostGIS. Functions pin
// search_path to pg_catalog and qualify all other names. A name that begins
// with an underscore is no part of the public interface. The files are ASCII,
// so that they load into a database of any encoding.
package sqlfuncs

import "embed"

// Files holds the definitions.
//
//go:embed *.sql
var Files embed.FS
