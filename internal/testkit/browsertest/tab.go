package browsertest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// Tab fails its test on any error.
type Tab struct {
	t   *testing.T
	ctx context.Context
}

// Open loads a page at the size of a laptop. The test fails if the page ever
// asks another origin for anything, throws, breaks its own policy or opens a dialog.
func (b Browser) Open(t *testing.T, url string) Tab {
	t.Helper()
	witness := newWitness(t, url)
	ctx, closeTab := chromedp.NewContext(b.ctx, chromedp.WithListener(witness.see))
	t.Cleanup(closeTab)
	t.Cleanup(func() { witness.testify(t) })
	// A tab lives as long as the context of its first action.
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("open a tab: %v", err)
	}
	tab := Tab{t, ctx}
	tab.Resize(1280, 800)
	run(tab, chromedp.Navigate(url))
	return tab
}

func run[T any](tab Tab, action chromedp.Action[T]) T {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, time.Minute)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		tab.t.Fatal(err)
	}
	return value
}

// Evaluate returns the value of a JavaScript expression.
func Evaluate[T any](tab Tab, expression string) T {
	tab.t.Helper()
	return run(tab, chromedp.Evaluate[T](expression))
}

// Text returns the rendered text of all that the selector matches, with each run of white space as one space.
func (tab Tab) Text(selector string) string {
	tab.t.Helper()
	text := Evaluate[string](tab, fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.innerText).join(" ")`, selector))
	return strings.Join(strings.Fields(text), " ")
}

// AwaitText waits until that text has all of the phrases at once.
func (tab Tab) AwaitText(selector string, phrases ...string) {
	tab.t.Helper()
	transporttest.Eventually(tab.t, func() error {
		text := tab.Text(selector)
		for _, phrase := range phrases {
			if !strings.Contains(text, phrase) {
				return fmt.Errorf("%s says %q, want %q", selector, text, phrase)
			}
		}
		return nil
	})
}

// Await waits until a JavaScript condition holds.
func (tab Tab) Await(condition string) {
	tab.t.Helper()
	transporttest.Eventually(tab.t, func() error {
		if !Evaluate[bool](tab, "Boolean("+condition+")") {
			return fmt.Errorf("%s is false of: %s", condition, tab.Text("body"))
		}
		return nil
	})
}

// Press types text, or the keys of [kb].
func (tab Tab) Press(keys string) {
	tab.t.Helper()
	run(tab, chromedp.KeyEvent(keys))
}

// TabTo presses Tab until the focus is on a match of the selector.
func (tab Tab) TabTo(selector string) {
	tab.t.Helper()
	const mostStops = 60
	for range mostStops {
		if Evaluate[bool](tab, fmt.Sprintf("document.activeElement.matches(%q)", selector)) {
			return
		}
		tab.Press(kb.Tab)
	}
	tab.t.Fatalf("%d presses of Tab do not reach %s", mostStops, selector)
}

// Resize takes CSS pixels.
func (tab Tab) Resize(width, height int64) {
	tab.t.Helper()
	run(tab, chromedp.EmulateViewport(width, height))
}

// Prefer sets the system's colour scheme to "light" or "dark".
func (tab Tab) Prefer(scheme string) {
	tab.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	run(tab, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
		return err
	}))
}

// Screenshot saves the whole page, which `go test -artifacts` keeps.
func (tab Tab) Screenshot(name string) {
	tab.t.Helper()
	const asPNG = 100
	if err := os.WriteFile(filepath.Join(tab.t.ArtifactDir(), name+".png"), run(tab, chromedp.FullScreenshot(asPNG)), 0o600); err != nil {
		tab.t.Fatal(err)
	}
}
