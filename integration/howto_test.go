package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// countryPages need third-party files, and are then checked against the authority's own points.
var countryPages = map[string]struct {
	files []string
	check func(*session)
}{
	"howto-austria.md":     {[]string{"geotiff/at_*"}, checkAustrianControlPoints},
	"howto-germany.md":     {[]string{"geotiff/de_*"}, nil},
	"howto-switzerland.md": {[]string{"geotiff/ch_*", "chenyx06/*"}, checkSwissPoints},
}

// TestReadmeAndHowTos follows the README and then each how-to of its table, in one database, as that database's plain owner.
func TestReadmeAndHowTos(t *testing.T) {
	t.Parallel()
	db := cloneDatabase(t, cluster, postgisTemplate)
	name := db.name + "_owner"
	db.exec("CREATE ROLE " + name + " LOGIN; ALTER DATABASE " + db.name + " OWNER TO " + name)
	owner := connect(t, cluster.URL(name, db.name))

	readme := readPage(t, "README.md")
	if compared := owner.follow(readme, t.TempDir()); compared < 2 {
		t.Errorf("only %d results in the README were compared", compared)
	}
	for _, name := range listedHowTos(t, readme) {
		t.Run(name, func(t *testing.T) {
			page, dir, country := readPage(t, "docs/"+name), t.TempDir(), countryPages[name]
			linkPublicFiles(t, dir, country.files)
			if strings.Contains(page, "GRANT INSERT ON spatial_ref_sys TO owner") {
				db.in(t).exec("GRANT INSERT ON spatial_ref_sys TO " + owner.role)
				defer db.in(t).exec("REVOKE INSERT ON spatial_ref_sys FROM " + owner.role)
			}
			if compared, shown := owner.in(t).follow(page, dir), strings.Count(page, "```text"); compared == 0 || compared != shown {
				t.Errorf("of %d results on the page, %d were compared", shown, compared)
			}
			if country.check != nil {
				country.check(owner.in(t))
			}
		})
	}
}

// listedHowTos returns the how-tos in the order of the README's table, which must have them all.
func listedHowTos(t *testing.T, readme string) (listed []string) {
	t.Helper()
	_, table, _ := strings.Cut(readme, "\n## Documentation\n")
	for _, link := range regexp.MustCompile(`\(docs/(howto-[^)#]+)\)`).FindAllStringSubmatch(table, -1) {
		listed = append(listed, link[1])
	}
	files, _ := filepath.Glob(filepath.Join(fixture.Root(t), "docs", "howto-*.md"))
	for i := range files {
		files[i] = filepath.Base(files[i])
	}
	if len(listed) == 0 || !slices.Equal(slices.Sorted(slices.Values(listed)), files) {
		t.Fatalf("the README's table lists %v, and docs has %v", listed, files)
	}
	return listed
}

func linkPublicFiles(t *testing.T, dir string, patterns []string) {
	t.Helper()
	for _, pattern := range patterns {
		files, _ := filepath.Glob(fixture.Public(t, pattern))
		for _, file := range files {
			if err := os.Symlink(file, filepath.Join(dir, filepath.Base(file))); err != nil {
				t.Fatal(err)
			}
		}
	}
}
