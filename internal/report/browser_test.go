package report_test

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/pgtrans/pgtrans/internal/report"
)

// browser drives headless Chromium through the DevTools protocol on a pipe.
// Pages are handed over as text, so nothing is fetched and no port is open.
type browser struct {
	in      *os.File
	out     *bufio.Reader
	lastID  int
	session string
	frame   string
}

type params map[string]any

func startBrowser(t *testing.T) *browser {
	t.Helper()
	var program string
	for _, name := range []string{cmp.Or(os.Getenv("CHROMIUM"), "chromium"), "chromium-browser", "google-chrome"} {
		if program, _ = exec.LookPath(name); program != "" {
			break
		}
	}
	if program == "" {
		t.Fatal("no Chromium on PATH: install it, or name the program in CHROMIUM")
	}
	// Not t.TempDir: Chromium's helpers may still write to it as the test ends.
	profile, err := os.MkdirTemp("", "pgtrans-chromium-") //nolint:usetesting // see above
	if err != nil {
		t.Fatal(err)
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--remote-debugging-pipe", "--user-data-dir=" + profile, "about:blank",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	theirIn, ourOut, inErr := os.Pipe()
	ourIn, theirOut, outErr := os.Pipe()
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.ExtraFiles = []*os.File{theirIn, theirOut}
	if err := errors.Join(inErr, outErr, cmd.Start(), theirIn.Close(), theirOut.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = ourOut.Close() // Chromium leaves when its pipe closes
		timer := time.AfterFunc(10*time.Second, cancel)
		_ = cmd.Wait()
		timer.Stop()
		cancel()
		_ = ourIn.Close()
		_ = os.RemoveAll(profile)
	})

	b := &browser{in: ourOut, out: bufio.NewReader(ourIn)}
	var target struct{ TargetID, SessionID string }
	b.call(t, "Target.createTarget", params{"url": "about:blank"}, &target)
	b.call(t, "Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}, &target)
	b.session, b.frame = target.SessionID, target.TargetID
	return b
}

func (b *browser) call(t *testing.T, method string, args params, result any) {
	t.Helper()
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": args}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	data, err := json.Marshal(request)
	if err == nil {
		_, err = b.in.Write(append(data, 0))
	}
	for err == nil {
		if data, err = b.out.ReadBytes(0); err != nil {
			break
		}
		var reply struct {
			ID            int
			Result, Error json.RawMessage
		}
		if err = json.Unmarshal(data[:len(data)-1], &reply); err != nil || reply.ID != b.lastID {
			continue
		}
		if reply.Error != nil {
			t.Fatalf("%s: %s", method, reply.Error)
		}
		if err = json.Unmarshal(reply.Result, result); err == nil {
			return
		}
	}
	t.Fatalf("%s: %v", method, err)
}

func (b *browser) open(t *testing.T, d *report.Document) {
	t.Helper()
	b.call(t, "Page.setDocumentContent", params{"frameId": b.frame, "html": render(t, d, report.HTML)}, &struct{}{})
}

// setFont puts all text of the open page in the first of the families that is installed.
func (b *browser) setFont(t *testing.T, families string) {
	t.Helper()
	installed := evaluate[bool](t, b, `(families => {
		document.head.appendChild(document.createElement('style')).append('* { font-family: ' + families + ' !important }');
		const width = font => Object.assign(document.createElement('canvas').getContext('2d'), {font}).measureText('il').width;
		return width('99px ' + families + ', monospace') !== width('99px monospace');
	})(`+strconv.Quote(families)+`)`)
	if !installed {
		t.Fatalf("install one of the fonts %s", families)
	}
}

func (b *browser) emulate(t *testing.T, media string, width int) {
	t.Helper()
	b.call(t, "Emulation.setEmulatedMedia", params{"media": media}, &struct{}{})
	b.call(t, "Emulation.setDeviceMetricsOverride", params{"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false}, &struct{}{})
}

func evaluate[T any](t *testing.T, b *browser, expression string) T {
	t.Helper()
	var reply struct {
		Result           struct{ Value T }
		ExceptionDetails json.RawMessage
	}
	b.call(t, "Runtime.evaluate", params{"expression": expression, "returnByValue": true}, &reply)
	if reply.ExceptionDetails != nil {
		t.Fatalf("%s", reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// print returns the number of pages of the open document on paper.
func (b *browser) print(t *testing.T, name string) int {
	t.Helper()
	var pdf struct{ Data []byte }
	b.call(t, "Page.printToPDF", params{"preferCSSPageSize": true, "generateTaggedPDF": false}, &pdf)
	keep(t, name+".pdf", pdf.Data)
	return bytes.Count(pdf.Data, []byte("/Type /Page\n"))
}

// keep saves a file for a person to look at if the test runs with -artifacts.
func keep(t *testing.T, name string, data []byte) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(t.ArtifactDir(), name), data, 0o600); err != nil {
		t.Fatal(err)
	}
}
