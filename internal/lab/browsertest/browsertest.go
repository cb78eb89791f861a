// Package browsertest drives real Chromium for tests, which are named TestReal... and
// run only with GEOPCAP_REAL=1.
package browsertest

import (
	"context"
	"os"
	"os/exec"
	"testing"

	"github.com/chromedp/chromedp"
)

// Browser is a headless Chromium with an empty profile.
type Browser struct{ ctx context.Context }

// Start skips the test without GEOPCAP_REAL=1; with it, a missing browser is a failure.
func Start(t *testing.T) Browser {
	t.Helper()
	if os.Getenv("GEOPCAP_REAL") != "1" {
		t.Skip("needs Chromium: set GEOPCAP_REAL=1")
	}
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
	t.Fatalf("found none of %q: install Chromium and put it on PATH", names)
	return ""
}
