package demo

import (
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/geopcap/geopcap/internal/testkit/browsertest"
)

func TestRealBrowserSlowsCutsAndHealsALink(t *testing.T) {
	browser := browsertest.Start(t)
	w := startWithPage(t, Config{})
	tab := browser.Open(t, w.pageURL)
	const link = `[data-link="dc1-dc3"] `
	press := func(action string) {
		tab.TabTo(link + `[data-action="` + action + `"]`)
		tab.Press(kb.Enter)
	}
	tab.AwaitText("#links", "once the story")
	w.links.unlocked.Store(true)
	tab.AwaitText("#links", "watch the hold follow")

	// The matrix is the agents' own measurement of the link.
	const lag = `document.querySelector("#matrix tbody tr:nth-child(1) td:nth-of-type(3) b")?.innerText`
	tab.Await("parseFloat(" + lag + ") < 100")
	for _, delay := range []string{"40", "75", "110"} {
		press("slow")
		tab.AwaitText(link, delay+" ms, slow")
	}
	tab.Await("parseFloat(" + lag + ") > 100")
	press("cut")
	tab.AwaitText(link+".delay", "cut")
	tab.Await(`["cut", "silent"].includes(` + lag + ")")
	tab.Screenshot("cut")
	press("heal")
	tab.Await(`document.querySelector('` + link + `[data-action="heal"]').ariaDisabled === "true"`)
	tab.Await("parseFloat(" + lag + ") < 100")
}
