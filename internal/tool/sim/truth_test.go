package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.IsNaN(got) || math.Abs(got-want) > tolerance {
		t.Errorf("%s: got %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

func TestTruthHasTheExactGeoDelays(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for _, c := range geoCases {
		s := builtIn(t, c.name)
		for phase, exact := range c.exact {
			wantNear(t, c.name, milliseconds(s.Truth(phase).BestHold(s.SLA.Target)), exact, 0.04)
		}
	}
}

// The figures are those that Bailis et al. publish for N = 3 and R = W = 1.
func TestStoreHasThePublishedVisibility(t *testing.T) {
	t.Parallel()
	for fit, consistent := range map[string]float64{"lnkd-ssd": 0.974, "lnkd-disk": 0.439, "ymmr": 0.893} {
		s := scenario(t, `{duration: 1s, datacenters: [a], store: {fit: %s},
			sla: {stale: 1%%, fresh-within: 0, deadline: 1s, metric: visibility}}`, fit)
		stale, _ := s.Truth(0).At(0, control.Split{})
		wantNear(t, fit, 1-stale, consistent, 0.006)
	}
}

// With a lognormal lag (3, 0.4), 13.5% exceed e^(3 + 0.4 × 1.103) = 31.2 ms, 45.6% exceed 21 ms and 29.2% exceed 25 ms.
func TestTruthOfSplitHolds(t *testing.T) {
	t.Parallel()
	truth := builtIn(t, "hold-split").Truth(0)
	wantNear(t, "best hold", milliseconds(truth.BestHold(0.135)), 31.2, 0.15)
	wantNear(t, "envelope", truth.Envelope(), 0.292, 0.005)
	stale, late := truth.At(500*ms, control.Split{Short: 21 * ms, Share: 0.25})
	wantNear(t, "stale", stale, 0.25*0.456, 0.003)
	wantNear(t, "late", late, 0.75+0.25*0.027, 0.002)
}

// exact is a store that takes no time, so that a link's delay is the whole lag.
const exact = "replicas: 1, write: 0, ack: 0, read: 0, response: 0"

func TestTruthOfLinksAndStores(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		link, store string
		hold        time.Duration
		stale       float64
	}{
		{"delay: 10ms", "", 10*ms - 1, 1},
		{"delay: 10ms", "", 10 * ms, 0},
		{"delay: normal 20ms 2ms", "", 22 * ms, 0.1587},
		{"delay: exponential 10ms 2ms", "", 12 * ms, 1 / math.E},
		{"delay: measured 30ms 10ms 20ms 40ms", "", 30 * ms, 0.25},
		{"delay: 10ms, loss: 7%", "", time.Second, 0.07},
		{"delay: 10ms, replication: 5ms", "", 14 * ms, 1},
		{"delay: 0", ", pause: 200ms, pause-every: 1s", 50 * ms, 0.15},
		// Between two servers, the read and each leg's write take 0, 1 or 2 hops of 3 ms, as two tosses of a coin.
		{"delay: 0", ", servers: [{count: 2, delay: 1ms}], packet: 1ms", 3 * ms, 7.0 / 64},
		{"delay: 0", ", servers: [{count: 2, delay: 1ms}], packet: 1ms", 3*ms - 1, 29.0 / 64},
	} {
		s := scenario(t, `{duration: 1s, datacenters: [a, b], sla: {stale: 5%%, fresh-within: 0, deadline: 1s},
			links: [{from: b, %s}], store: {%s%s}}`, c.link, exact, c.store)
		stale, _ := s.Truth(0).At(c.hold, control.Split{})
		wantNear(t, c.link+c.store, stale, c.stale, 0.004)
	}
}
