// Package browsertest drives real Chromium for tests, which are named TestReal... and
// run only with GEOPCAP_REAL=1.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// Browser is a headless Chromium with an empty profile.
type Browser struct{ ctx context.Context }

// Start starts a browser for the test, if that is to run: see [realtest.Need].
func Start(t *testing.T) Browser {
	t.Helper()
	realtest.Need(t)
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(find(t)), chromedp.DisableGPU,
		chromedp.IgnoreCertErrors, // each test has a CA of its own
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-sync", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // root cannot have the sandbox
	)
	// The test's own context ends before its tabs are checked and closed.
	ctx, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(release)
	ctx, quit := chromedp.NewContext(ctx)
	t.Cleanup(quit)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("start Chromium: %v", err)
	}
	return Browser{ctx}
}

func find(t *testing.T) string {
	t.Helper()
	names := []string{"chromium", "chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"}
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	realtest.Lacks(t, fmt.Errorf("found none of %q", names))
	return ""
}
