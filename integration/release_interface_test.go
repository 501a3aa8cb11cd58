package integration

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func TestReleasedGoNamesStay(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		for _, change := range apidiff.ModuleChanges(goAPI(t, r.source), goAPI(t, fixture.Root(t))).Changes {
			if !change.Compatible {
				t.Error(change.Message)
			}
		}
	})
}

// goAPI loads the packages that another module can import.
func goAPI(t *testing.T, source string) *apidiff.Module {
	t.Helper()
	listed, err := tool(source, "go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		t.Fatal(err)
	}
	paths := slices.DeleteFunc(strings.Fields(listed), func(path string) bool { return strings.Contains(path+"/", "/internal/") })
	config := &packages.Config{Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule, Dir: source, Env: toolEnviron()}
	loaded, err := packages.Load(config, paths...)
	if err != nil || len(loaded) == 0 || packages.PrintErrors(loaded) > 0 {
		t.Fatalf("cannot load the packages of %s: %v", source, err)
	}
	module := &apidiff.Module{Path: loaded[0].Module.Path}
	for _, p := range loaded {
		module.Packages = append(module.Packages, p.Types)
	}
	return module
}

// The counts come before the arguments, so that only inputs with a default can be appended.
const publicRoutines = `
	SELECT format('%s: kind %s, result %s, %s required, %s out', proname, prokind, pg_get_function_result(oid), pronargs - pronargdefaults,
	              (SELECT count(*) FROM unnest(proargmodes) mode WHERE mode IN ('o', 'b')))
	       || coalesce(', ' || nullif(pg_get_function_arguments(oid), ''), '')
	FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname !~ '^_'`

const publicColumns = `
	SELECT relname || ': ' || string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum)
	FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
	WHERE relnamespace = 'pgtrans'::regnamespace AND relkind IN ('r', 'p', 'v', 'm', 'c') AND relname !~ '^_' GROUP BY relname`

func TestReleasedSQLStays(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		released, _ := installedBy(t, r.binary)
		today := cloneDatabase(t, cluster, pgtransTemplate)
		t.Run("routines", func(t *testing.T) {
			routines := released.in(t).list(publicRoutines)
			// Heights that are not stated are still kept, except between systems that state different ones, where that was wrong.
			for i, routine := range routines {
				routines[i] = strings.Replace(routine, ", heights text DEFAULT 'keep'::text", ", heights text DEFAULT NULL::text", 1)
			}
			wantKept(t, routines, today.in(t).list(publicRoutines))
		})
		t.Run("columns", func(t *testing.T) { wantKept(t, released.in(t).list(publicColumns), today.in(t).list(publicColumns)) })
	})
}

func TestReleasedFlagsStay(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) { wantKept(t, flagsOf(t, r.source), flagsOf(t, fixture.Root(t))) })
}

func flagsOf(t *testing.T, source string) []string {
	t.Helper()
	lister := filepath.Join(fixture.Root(t), "integration", "testdata", "list_flags.go")
	overlay, _ := json.Marshal(map[string]map[string]string{"Replace": {"cmd/pgtransd/list_flags.go": lister}})
	out, err := tool(source, "go", "run", "-overlay", saveFile(t, "overlay.json", string(overlay)), "./cmd/pgtransd")
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(out), "\n")
	if !slices.Contains(lines, "pgtransd serve: command") {
		t.Fatalf("this is no list of flags:\n%s", out)
	}
	return lines
}

func wantKept(t *testing.T, released, today []string) {
	t.Helper()
	if len(released) == 0 {
		t.Error("nothing was found in the release")
	}
	for _, line := range released {
		if problem := breach(line, today); problem != "" {
			t.Error(problem)
		}
	}
}

// breach tells what became of a released line of the form "name: item, item", unless it has only gained items at its end.
func breach(released string, today []string) string {
	name, _, _ := strings.Cut(released, ": ")
	problem := name + " is gone"
	for _, line := range today {
		if strings.HasPrefix(line+", ", released+", ") {
			return ""
		} else if strings.HasPrefix(line, name+": ") {
			problem = fmt.Sprintf("%s has changed\nreleased: %s\ntoday:    %s", name, released, line)
		}
	}
	return problem
}

func TestOnlyAdditionsKeepARelease(t *testing.T) {
	db := newDatabase(t)
	const function = "CREATE FUNCTION pgtrans.probe(%s) RETURNS %s LANGUAGE sql RETURN 1"
	routine := func(arguments, result string) string { return fmt.Sprintf(function, arguments, result) }
	table := func(columns string) string { return "CREATE TABLE pgtrans.probe (" + columns + ")" }
	after := func(ddl string) []string {
		db.exec("BEGIN; " + ddl)
		defer db.exec("ROLLBACK")
		return db.list("SELECT * FROM (" + publicRoutines + " UNION ALL " + publicColumns + ") q(line) WHERE line ~ '^probe:'")
	}
	for released, changes := range map[string]map[string]bool{
		routine("a int, b int = 1", "int"): {
			routine("a int, b int = 1", "int"):            true,
			routine("a int, b int = 1, c int = 2", "int"): true,
			routine("a int, b int = 12", "int"):           false,
			routine("a int, b int", "int"):                false,
			routine("a int, c int = 1", "int"):            false,
			routine("a bigint, b int = 1", "int"):         false,
			routine("a int, b int = 1", "bigint"):         false,
			"":                                            false,
		},
		routine("", "int"): {routine("a int = 1", "int"): true, routine("a int", "int"): false},
		table("a int, b text"): {
			table("a int, b text, c int"): true,
			table("a int, c int, b text"): false,
			table("a int, b text[]"):      false,
			table("a int"):                false,
		},
	} {
		line := after(released)[0]
		for change, kept := range changes {
			if problem := breach(line, after(change)); (problem == "") != kept {
				t.Errorf("from %q to %q: kept should be %t, and the verdict is %q", released, change, kept, problem)
			}
		}
	}
}
