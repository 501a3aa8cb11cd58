// Package localpg runs a private PostgreSQL cluster for the demo, the tests
// and the benchmarks.
//
// The cluster lives in a new temporary folder that is closed to other users,
// and listens only on a Unix socket in that folder. That is why it can trust
// every connection. PostGIS is available, but no database has it yet.
package localpg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Superuser is the name of the cluster's superuser, and of its first database.
const Superuser = "postgres"

// maxSocketDir leaves room for the socket's name within the 104 bytes that
// the BSDs allow for its path. Linux allows 108.
const maxSocketDir = 103 - len("/.s.PGSQL.65535")

// Options adjusts a new cluster.
type Options struct {
	// Dir is where the cluster's own folder is made. The default is the
	// system's temporary folder.
	Dir string
	// Settings are added to postgresql.conf. All others keep their defaults,
	// fsync among them.
	Settings map[string]string
}

// Cluster is a private PostgreSQL cluster. Its methods are safe for
// concurrent use.
type Cluster struct {
	// SocketDir holds the socket, the log and the data folder.
	SocketDir string
	// Port only names the socket. No TCP port is opened.
	Port int
	// Version is the major version of PostgreSQL.
	Version int

	binDir string
	owner  *account // nil unless this process is root

	mu      sync.Mutex
	server  *server // nil while stopped
	janitor *janitor
}

// Start creates a cluster and returns once it accepts connections. ctx limits
// only the start. The cluster lasts until Remove is called or, unless Keep
// was called, until this process ends in any way.
func Start(ctx context.Context, options Options) (*Cluster, error) {
	if err := checkPlatform(); err != nil {
		return nil, err
	}
	found, err := newest(ctx, binDirs(ctx))
	if err != nil {
		return nil, err
	}
	c := &Cluster{Port: 5432, Version: found.version, binDir: found.binDir}
	if c.owner, err = unprivilegedAccount(); err != nil {
		return nil, err
	}
	if err = c.makeFolder(ctx, options.Dir); err != nil {
		return nil, err
	}
	if err = c.create(ctx, options.Settings); err != nil {
		return nil, errors.Join(err, c.Remove())
	}
	return c, nil
}

func (c *Cluster) makeFolder(ctx context.Context, parent string) error {
	if parent != "" {
		return c.makeFolderIn(ctx, parent)
	}
	// TMPDIR may be too long for a socket, or closed to the server's user.
	err := c.makeFolderIn(ctx, os.TempDir())
	if err != nil && c.makeFolderIn(ctx, "/tmp") == nil {
		return nil
	}
	return err
}

func (c *Cluster) makeFolderIn(ctx context.Context, parent string) error {
	parent, err := filepath.Abs(parent)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(parent, "pgtrans-")
	if err != nil {
		return fmt.Errorf("make a folder for PostgreSQL: %w", err)
	}
	c.SocketDir = dir
	switch {
	case len(dir) > maxSocketDir:
		err = fmt.Errorf("the path %s is too long for a socket: the limit is %d bytes", dir, maxSocketDir)
	case strings.Contains(dir, ","):
		err = fmt.Errorf("the path %s has a comma, which clients read as a list of hosts", dir)
	case c.owner != nil:
		if err = os.Chown(dir, int(c.owner.uid), int(c.owner.gid)); err == nil && c.Command(ctx, "/bin/sh", "-c", ":").Run() != nil {
			err = fmt.Errorf("PostgreSQL does not run as root, and user %s cannot enter %s", c.owner.name, dir)
		}
	}
	if err != nil {
		return errors.Join(cmp.Or(ctx.Err(), err), os.Remove(dir))
	}
	return nil
}

func (c *Cluster) create(ctx context.Context, settings map[string]string) error {
	conf, err := c.configuration(settings)
	if err != nil {
		return err
	}
	if c.janitor, err = startJanitor(c); err != nil {
		return err
	}
	// --no-sync concerns only the files that initdb itself writes.
	initdb := c.Command(ctx, c.Bin("initdb"), "--pgdata", c.dataDir(), "--username", Superuser,
		"--auth", "trust", "--encoding", "UTF8", "--locale", "C", "--no-sync")
	if out, err := initdb.CombinedOutput(); err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("initdb: %w\n%s", err, out))
	}
	return c.startWith(ctx, conf)
}

// Follow replaces the cluster's data by a copy of the primary's, and starts it as a streaming standby.
func (c *Cluster) Follow(ctx context.Context, primary *Cluster) error {
	conf, err := c.configuration(nil)
	if err = errors.Join(err, c.Crash(), os.RemoveAll(c.dataDir())); err != nil {
		return err
	}
	backup := c.Command(ctx, c.Bin("pg_basebackup"), "--pgdata", c.dataDir(), "--dbname", primary.URL(Superuser, Superuser),
		"--write-recovery-conf", "--checkpoint", "fast", "--no-sync", "--no-manifest")
	if out, err := backup.CombinedOutput(); err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("pg_basebackup: %w\n%s", err, out))
	}
	return c.startWith(ctx, conf)
}

// startWith appends to postgresql.conf, and starts the server.
func (c *Cluster) startWith(ctx context.Context, conf string) error {
	file, err := os.OpenFile(filepath.Join(c.dataDir(), "postgresql.conf"), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(conf)
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return c.Restart(ctx)
}

var settingName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.]*$`)

// configuration returns the lines to append to postgresql.conf. Those that
// keep the cluster private come last, where they override any others.
func (c *Cluster) configuration(settings map[string]string) (string, error) {
	var conf strings.Builder
	escape := strings.NewReplacer(`\`, `\\`, `'`, `''`, "\n", `\n`)
	set := func(name, value string) { fmt.Fprintf(&conf, "%s = '%s'\n", name, escape.Replace(value)) }
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if !settingName.MatchString(name) {
			return "", fmt.Errorf("%q is not the name of a PostgreSQL setting", name)
		}
		set(name, settings[name])
	}
	set("listen_addresses", "")
	set("port", strconv.Itoa(c.Port))
	set("unix_socket_directories", `"`+strings.ReplaceAll(c.SocketDir, `"`, `""`)+`"`)
	return conf.String(), nil
}

// URL returns a connection URL that both pgx and libpq understand.
func (c *Cluster) URL(user, database string) string {
	// libpq does not read a plus sign as a space.
	host := strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(c.SocketDir))
	u := url.URL{
		Scheme:   "postgres",
		User:     url.User(user),
		Path:     "/" + database,
		RawQuery: fmt.Sprintf("host=%s&port=%d&sslmode=disable", host, c.Port),
	}
	return u.String()
}

// Bin returns the path of one of this PostgreSQL's programs, such as psql.
func (c *Cluster) Bin(name string) string { return filepath.Join(c.binDir, name) }

// LogFile returns the path of the server's log.
func (c *Cluster) LogFile() string { return filepath.Join(c.SocketDir, "server.log") }

func (c *Cluster) dataDir() string { return filepath.Join(c.SocketDir, "data") }

// Command prepares a program to run as the server's user, in SocketDir, with
// the environment of Environ. It gets a session of its own, so Ctrl-C reaches
// only the caller, which can then shut down in order.
func (c *Cluster) Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = c.SocketDir
	cmd.Env = append(Environ(), "LC_ALL=C")
	c.isolate(cmd)
	return cmd
}

// Keep lets the cluster outlive this process. It returns a shell command that
// stops the server and deletes its folder.
func (c *Cluster) Keep() (removal string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	script := filepath.Join(c.SocketDir, "remove")
	if err := os.WriteFile(script, []byte(c.removalScript()), 0o600); err != nil {
		return "", err
	}
	return "sh " + ShellQuote(script), c.dismissJanitor()
}

// Remove stops the server at once and deletes the cluster. It may be called
// more than once.
func (c *Cluster) Remove() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return errors.Join(c.halt(immediateShutdown), os.RemoveAll(c.SocketDir), c.dismissJanitor())
}
