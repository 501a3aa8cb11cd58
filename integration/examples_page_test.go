package integration

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

var writeExamples = flag.Bool("write-examples", false, "rewrite docs/examples.md and testdata/examples/examples.sql")

// workedExample is one row of docs/examples.md, and one section of its script.
type workedExample struct {
	number, title, note string
	// file is loaded into the psql variable "example" before sql runs.
	file, sql string
	results   []printedResult
}

// printedResult compares a query with figures of the source.
type printedResult struct {
	what string
	// query returns rows of a name and an array of numbers.
	query   string
	printed map[string][]float64
	// tolerance is in the unit of the figures, which is metres unless pure is set.
	tolerance float64
	pure      bool
}

const examplesIntroduction = `# Worked examples

Landesvermessungsamt Nordrhein-Westfalen printed fifteen examples in *Transformation von Koordinaten und Höhen in der
Landesvermessung, Teil II* (1999). Their figures are in [testdata/examples](../testdata/examples).
[The script examples.sql](../testdata/examples/examples.sql) computes them all: run it with psql from the repository's root, on a
scratch database with a daemon, as a role that may add to spatial_ref_sys. ` + "`make examples`" + ` writes the script and this page, and the tests fail if either is out of date.

A deviation is the largest on any one axis, in millimetres unless the figure is a pure number, with its tolerance in brackets.
Most figures are printed to the millimetre, so rounding alone makes 0.5 mm.
Examples 5, 6, 8, 9.2, 9.3, 10, 11.4, 13, 14 and 15 lack the data for an exact or an independent match; the notes say which.
`

const examplesHelpers = `CREATE PROCEDURE load(point_set text, points jsonb, srid integer) LANGUAGE sql AS $$
    INSERT INTO pgtrans.point (point_set, name, geom)
    SELECT point_set, key, ST_SetSRID(coalesce(ST_MakePoint(x, y, z), ST_MakePoint(x, y)), srid)
    FROM jsonb_each(points), LATERAL (SELECT (value -> 0)::float8 x, (value -> 1)::float8 y, (value -> 2)::float8 z) c $$;
CREATE PROCEDURE load_both(name text, example jsonb) LANGUAGE sql AS $$
    CALL load(name || ' old', example -> 'source', (example -> 'source_srid')::integer);
    CALL load(name || ' new', example -> 'target', (example -> 'target_srid')::integer) $$;
CREATE FUNCTION xyz(p geometry) RETURNS float8[] RETURN array_remove(ARRAY[ST_X(p), ST_Y(p), ST_Z(p)], NULL);
CREATE VIEW results AS SELECT parameter_set AS fit, point, xyz(result) FROM pgtrans.fit_point;
CREATE VIEW residuals AS
    SELECT parameter_set AS fit, point, array_agg(v ORDER BY ordinal) AS v, array_agg(nv ORDER BY ordinal) AS nv
    FROM pgtrans.fit_observation GROUP BY 1, 2;`

func (r printedResult) deviation(s *session) (largest float64) {
	s.t.Helper()
	got := value[map[string][]float64](s, `SELECT jsonb_object_agg(name, numbers) FROM (`+r.query+`) q(name, numbers)`)
	if len(r.printed) == 0 {
		s.t.Fatalf("%s\nhas nothing to be compared with", r.query)
	}
	for name, numbers := range r.printed {
		if len(got[name]) < len(numbers) {
			s.t.Fatalf("%s\ngives %v for %q, want %v", r.query, got[name], name, numbers)
		}
		for i, n := range numbers {
			largest = max(largest, math.Abs(got[name][i]-n))
		}
	}
	return largest
}

func (r printedResult) format(v float64) string {
	if r.pure {
		return decimal(math.Round(v*1e4) / 1e4)
	}
	if r.tolerance < 1e-5 {
		return fmt.Sprintf("%.4f", 1000*v)
	}
	return fmt.Sprintf("%.2f", 1000*v)
}

func TestExamplesPage(t *testing.T) {
	db, examples := servedDatabase(t), workedExamples(t)
	script := "-- The worked examples of docs/examples.md. Written by make examples.\n\n" + examplesHelpers + "\n"
	for _, e := range examples {
		script += fmt.Sprintf("\n-- %s %s\n%s\n", e.number, e.title, e.script())
	}
	db.typed(fixture.Root(t), script, cluster.Bin("psql"), "-Xq", "-v", "ON_ERROR_STOP=1")

	var table, notes strings.Builder
	for _, e := range examples {
		var compared []string
		for _, r := range e.results {
			deviation := r.deviation(db.session)
			if deviation > r.tolerance {
				t.Errorf("example %s, %s: the deviation is %g, and the tolerance %g", e.number, r.what, deviation, r.tolerance)
			}
			compared = append(compared, fmt.Sprintf("%s %s (%s)", r.what, r.format(deviation), r.format(r.tolerance)))
		}
		fmt.Fprintf(&table, "| %s %s | %s |\n", e.number, e.title, strings.Join(compared, "; "))
		if e.note != "" {
			fmt.Fprintf(&notes, "\n**%s.** %s\n", e.number, e.note)
		}
	}
	page := examplesIntroduction + "\n| Example | Deviations |\n|---|---|\n" + table.String() + "\n## Notes\n" + notes.String()

	for name, text := range map[string]string{"docs/examples.md": page, "testdata/examples/examples.sql": script} {
		path := filepath.Join(fixture.Root(t), name)
		if *writeExamples && !t.Failed() {
			if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if stored, err := os.ReadFile(path); err != nil || string(stored) != text {
			t.Errorf("%s is out of date (%v): run make examples. The deviations are\n%s", name, err, &table)
		}
	}
}

// script computes the example, and prints what is compared.
func (e workedExample) script() string {
	script := e.sql
	if e.file != "" {
		script = "\\set example `cat testdata/examples/" + e.file + ".json`\n" + script
	}
	for _, r := range e.results {
		if !strings.Contains(script, r.query) {
			script += "\n" + r.query + ";"
		}
	}
	return strings.TrimSpace(script)
}

// exampleFile is a file of testdata/examples.
type exampleFile struct {
	t    *testing.T
	name string
}

func figure[T any](f exampleFile, path ...string) (v T) {
	f.t.Helper()
	var raw json.RawMessage
	fixture.Example(f.t, f.name+".json", &raw)
	for _, key := range path {
		var object map[string]json.RawMessage
		if err := json.Unmarshal(raw, &object); err != nil {
			f.t.Fatal(err)
		}
		raw = object[key]
	}
	if raw != nil {
		if err := json.Unmarshal(raw, &v); err != nil {
			f.t.Fatal(err)
		}
	}
	return v
}

// expected compares a query with a list of the file, at the file's tolerance.
func (f exampleFile) expected(what, key, query string) printedResult {
	return printedResult{what, query, figure[map[string][]float64](f, "expect", key), figure[float64](f, "tolerance", key), key == "nv" || key == "redundancy"}
}
