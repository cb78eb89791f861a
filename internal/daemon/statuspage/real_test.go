package statuspage_test

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/testkit/browsertest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The steps share a browser and a federation, and follow from one another.
func TestRealBrowser(t *testing.T) {
	browser := browsertest.Start(t)
	federation := startLive(t)
	for _, step := range []struct {
		name string
		run  func(*testing.T, browsertest.Browser, live)
	}{
		{"signing in", signingIn},
		{"many SLAs", manySLAs},
		{"who waits", whoWaits},
		{"no SLAs", noSLAs},
		{"markup", markupStaysText},
		{"keyboard", byKeyboard},
		{"phone, light and dark", onAPhone},
		{"agent", onAnAgent},
		{"federator gone", federatorGone},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, browser, federation) }) {
			return
		}
	}
}

func signingIn(t *testing.T, browser browsertest.Browser, _ live) {
	authority := transporttest.NewAuthority(t)
	s := startSite(t, authority.Security(t, pki.Federator, "fed1"), statuspage.Config{Source: saying(federationOf(1, 2))})
	tab := browser.Open(t, s.url)
	for _, attempt := range []struct{ token, want string }{
		{"", "This federation is secured"},
		{"päss word", "that is not a token"},
		{readerToken(t, transporttest.NewAuthority(t)), "not signed by the daemon's CA"},
	} {
		if attempt.token != "" {
			tab.TabTo("#token")
			tab.Press(attempt.token + kb.Enter)
		}
		tab.AwaitText("#sign-in", attempt.want)
	}
	tab.Screenshot("sign-in")
	tab.TabTo("#token")
	tab.Press(readerToken(t, authority) + kb.Enter)
	tab.AwaitText("main", "The SLA is met everywhere", "sla-0000")
	tab.TabTo("#sign-out")
	tab.Press(kb.Enter)
	tab.Await(`document.querySelector("#sign-in") && sessionStorage.length === 0 && !document.body.innerText.includes("sla-0000")`)
}

func manySLAs(t *testing.T, browser browsertest.Browser, _ live) {
	status := federationOf(2000, 12)
	for i, state := range []string{"converging", "unknown", "violated", "infeasible"} {
		sla := status.Slas[i]
		sla.State, sla.Datacenters[i].State, sla.Datacenters[i].Cause = state, state, "the <i>cause</i> of "+state
	}
	status.Slas[4].Datacenters[5].Sampling = &geopcapv1.Sampling{Fallback: "too few reads"}
	status.Slas[4].Datacenters[6].Knobs = &geopcapv1.Knobs{Level: "ALL", RepairRate: 0.16}
	status.Paths[1].CatchUp = &geopcapv1.CatchUp{Cause: "40s behind <i>far</i>"}
	tab := browser.Open(t, startOpen(t, saying(status)).url)
	tab.AwaitText("main", "1 of 2,000 SLAs is infeasible", "region-02: the <i>cause</i> of violated", "In region-05: too few reads", "page 1 of 400")
	tab.AwaitText("main", "Reads are raised in region-06 to ALL", "16% in region-06")
	tab.AwaitText("#matrix", status.Paths[1].GetTo()+": 40s behind <i>far</i>")
	tab.AwaitText("#matrix tbody tr:nth-child(2) td:nth-of-type(4)", "103 p99 2000 link 13")
	for _, scheme := range []string{"dark", "light"} {
		prefer(tab, scheme)
		wantReadable(t, tab)
	}
	tab.Screenshot("many")
	tab.TabTo("#next")
	tab.Press(kb.Enter)
	tab.AwaitText("#slas", "sla-0005", "page 2 of 400")
	tab.TabTo("#find")
	tab.Press("t1234")
	tab.Await(`document.querySelector("#slas h3").innerText.startsWith("sla-1234") && document.querySelectorAll(".sla").length === 1`)
	tab.Resize(320, 640)
	wantReadable(t, tab)
}

func whoWaits(t *testing.T, browser browsertest.Browser, _ live) {
	status := federationOf(3, 3)
	writes, cheapest, late := status.Slas[0], status.Slas[1], status.Slas[2]
	writes.Sla.HoldOn, writes.Sla.DeadlineMs, cheapest.Sla.HoldOn = new("writes"), nil, new("cheapest")
	for i, dc := range writes.Datacenters {
		dc.HoldMs, dc.WriteHoldMs, dc.Enforced = 0, float64(41+i), i > 0
	}
	status.Agents[0].Proxies = []*geopcapv1.ProxyStatus{{Name: "<i>old</i>"}}
	cheapest.Datacenters[1].WriteHoldMs, late.Datacenters[2].Cost = 30, new(1.0)
	tab := browser.Open(t, startOpen(t, saying(status)).url+selecting("sla-0001", "region-01"))
	tab.AwaitText("h1", "All 3 SLAs are met, but 1 makes most reads late")
	tab.AwaitText("#slas", "writes wait", "42 ms", "11 / 30 ms", "the proxy <i>old</i> is too old to hold writes", "Most reads are late in region-02")
	tab.Await(`document.querySelector("#holds canvas") && document.querySelector("#write-holds canvas")`)
	tab.Screenshot("who-waits")
	tab.Resize(320, 640)
	wantReadable(t, tab)
}

func noSLAs(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, federation.url)
	tab.AwaitText("main", "No SLA is set", "geopcap sla set", "Agents 3 of 3", "Federators 3 of 3")
	// A busy machine adds any amount to a delay, and the clocks' error takes a little off.
	const toFar = "#matrix tbody tr:nth-child(1) td:nth-of-type(2) "
	delay := float64(farLinkDelay.Milliseconds())
	awaitFigure(t, tab, toFar+"b", "%f ms", delay-5)
	awaitFigure(t, tab, toFar+"span:last-child", "link %f", delay-5)
	tab.Await(`!document.querySelector("#links, canvas")`)
	tab.Screenshot("no-slas")

	federation.setSLAs(t)
	tab.AwaitText("#slas", hopelessSLA)
}

func selecting(sla, datacenter string) string {
	return "/#" + url.Values{"sla": {sla}, "datacenter": {datacenter}}.Encode()
}

func markupStaysText(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, federation.url+selecting(markupSLA, far))
	tab.AwaitText("#slas", markupSLA, far, hopelessSLA+" infeasible", "The nearest SLA that can be met")
	tab.AwaitText("#holds", markupSLA, far)
	tab.AwaitText("#tradeoff", markupSLA+", read in "+far)
	tab.AwaitText("#matrix", far)
	awaitCharts(tab)
	tab.Await(`!document.querySelector("main script, main img")`)
	// The farthest writes take 40 ms, of which fresh-within allows 10.
	awaitFigure(t, tab, ".offers .own td:nth-of-type(1)", "%f ms", 25)
	tab.Screenshot("markup")
}

func byKeyboard(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, federation.url+selecting(hopelessSLA, near))
	tab.AwaitText("#tradeoff", hopelessSLA+", read in "+near, "not within 10 ms")
	tab.TabTo(".standing input")
	tab.Press(kb.ArrowRight)
	tab.AwaitText("#tradeoff", hopelessSLA+", read in "+far)
	tab.Press(kb.ArrowRight + kb.ArrowRight)
	tab.AwaitText("#tradeoff", markupSLA+", read in "+near, "What another target would cost")
	tab.Await(`document.activeElement.checked && getComputedStyle(document.activeElement.parentElement).outlineStyle === "solid"`)

	// At the curve's left end there is no hold, and no write from afar has arrived.
	tab.TabTo("#tradeoff .chart")
	tab.Press(kb.End + kb.ArrowLeft)
	awaitFigure(t, tab, "#tradeoff .u-legend tr:nth-child(1) td", "%f ms", 30)
	tab.Press(kb.Home)
	tab.Await(`parseFloat(document.querySelector("#tradeoff .u-legend td").innerText) === 0`)
	awaitFigure(t, tab, "#tradeoff .u-legend tr:nth-child(2) td", "%f%%", 80)

	tab.TabTo("#target")
	tab.Press("120")
	tab.AwaitText(".offers", "Give a number above 0 and below 100")
	tab.Press(kb.Backspace + ".5")
	tab.AwaitText(".offers", "12.5% stale")
	tab.Await(`document.activeElement.id === "target"`)
}

func prefer(tab browsertest.Tab, scheme string) {
	tab.Prefer(scheme)
	awaitScheme(tab, scheme)
}

func awaitScheme(tab browsertest.Tab, scheme string) {
	tab.Await(fmt.Sprintf(`(parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128 ? "dark" : "light") === %q`, scheme))
}

func onAPhone(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, federation.url+selecting(markupSLA, near))
	tab.Resize(360, 740)
	for _, scheme := range []string{"light", "dark"} {
		prefer(tab, scheme)
		awaitCharts(tab)
		wantReadable(t, tab)
		tab.Await(`[...document.querySelectorAll("canvas")].every((canvas) => canvas.getBoundingClientRect().right <= 360)`)
		tab.Screenshot("phone-" + scheme)
	}
	tab.TabTo("#theme")
	tab.Press(kb.Enter)
	awaitScheme(tab, "light")
}

func onAnAgent(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, "http://"+federation.Agent(nearby).Addr()+selecting(markupSLA, nearby))
	tab.AwaitText("body", "served by agent "+nearby, "infeasible in "+nearby)
	awaitCharts(tab)
	tab.Screenshot("agent")
}

func federatorGone(t *testing.T, browser browsertest.Browser, federation live) {
	tab := browser.Open(t, federation.url+selecting(hopelessSLA, near))
	tab.AwaitText("main", hopelessSLA+" infeasible", "What another target would cost")
	require.NoError(t, federation.StopFederator(near))
	tab.AwaitText("body", "No contact with federator "+near, "When last heard", hopelessSLA)
	tab.Await(`document.title.startsWith("No contact")`)
	tab.Screenshot("gone")

	// The page recovers by itself, and lets go of an SLA that was deleted meanwhile.
	transporttest.Eventually(t, func() error {
		_, err := federation.slas.DeleteSLA(t.Context(), &geopcapv1.DeleteSLARequest{Name: hopelessSLA, RequestId: "once"})
		return err
	})
	require.NoError(t, federation.StartFederator(t.Context(), near))
	tab.AwaitText("#holds", markupSLA)
	tab.Await(`!document.querySelector("#lost")`)

	require.NoError(t, federation.StopFederator(far))
	require.NoError(t, federation.StopFederator(nearby))
	tab.AwaitText("main", "No leader is in reach", "Agents keep the SLAs by themselves", markupSLA+" unknown")
	tab.Screenshot("no-leader")
}
