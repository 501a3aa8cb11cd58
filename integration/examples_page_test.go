package integration

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

var writeExamples = flag.Bool("write-examples", false, "rewrite docs/examples.md")

// workedExample is one section of docs/examples.md.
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
` + "`make examples`" + ` runs the SQL below in psql on a private cluster and writes this page. The tests fail if the page is out of date.

A deviation is the largest on any one axis. Most figures are printed to the millimetre, so rounding alone makes 0.5 mm.
Examples 5, 6, 8, 9.2, 9.3, 10, 11.4, 13, 14 and 15 lack the data for an exact or an independent match; their sections say which.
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

// psql runs a script from the repository's root, as a reader of the page would.
func (db *database) psql(script string) {
	db.t.Helper()
	cmd := exec.CommandContext(db.t.Context(), db.cluster.Bin("psql"), "-X", "-q", "-v", "ON_ERROR_STOP=1", db.url)
	cmd.Dir, cmd.Env, cmd.Stdin = fixture.Root(db.t), localpg.Environ(), strings.NewReader(script)
	if out, err := cmd.CombinedOutput(); err != nil {
		db.t.Fatalf("%s\n%v\n%s", script, err, out)
	}
}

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
		return fmt.Sprintf("%.4f mm", 1000*v)
	}
	return fmt.Sprintf("%.2f mm", 1000*v)
}

func TestExamplesPage(t *testing.T) {
	db := servedDatabase(t)
	db.psql(examplesHelpers)
	var table, sections strings.Builder
	for _, e := range workedExamples(t) {
		script := e.sql
		if e.file != "" {
			script = "\\set example `cat testdata/examples/" + e.file + ".json`\n" + script
		}
		db.psql(script)
		for _, r := range e.results {
			deviation := r.deviation(db.session)
			if deviation > r.tolerance {
				t.Errorf("example %s, %s: the deviation is %g, and the tolerance %g", e.number, r.what, deviation, r.tolerance)
			}
			fmt.Fprintf(&table, "| %s | %s | %s | %s |\n", e.number, r.what, r.format(deviation), r.format(r.tolerance))
			if !strings.Contains(script, r.query) {
				script += "\n" + r.query + ";"
			}
		}
		fmt.Fprintf(&sections, "\n## %s %s\n\n", e.number, e.title)
		if e.note != "" {
			sections.WriteString(e.note + "\n\n")
		}
		fmt.Fprintf(&sections, "```sql\n%s\n```\n", strings.TrimSpace(script))
	}
	page := examplesIntroduction + "\n| Example | Compared | Deviation | Tolerance |\n|---|---|--:|--:|\n" + table.String() +
		"\n## Preparation\n\nStart psql in the repository's root, on a scratch database with `pgtransd serve` running, and go through the sections in order.\n\n" +
		"```sql\n" + examplesHelpers + "\n```\n" + sections.String()

	path := filepath.Join(fixture.Root(t), "docs", "examples.md")
	if *writeExamples && !t.Failed() {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if stored, err := os.ReadFile(path); err != nil || string(stored) != page {
		t.Errorf("docs/examples.md is out of date (%v): run make examples. The deviations are\n%s", err, &table)
	}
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
