package probe

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// converse has two probers ping each other over a link of 50 ms, on virtual time.
func converse(a, b *Prober, rounds int) {
	for range rounds {
		there, back := must(a.Ping(b.config.Datacenter)), must(b.Ping(a.config.Datacenter))
		time.Sleep(50 * ms)
		b.Receive(there)
		a.Receive(back)
		time.Sleep(50 * ms)
	}
}

func TestAPingAtTheHighestRateFitsADatagram(t *testing.T) {
	for name, c := range map[string]struct {
		datacenter          string
		latency, stampAhead time.Duration
		leastWrites         int
	}{
		"healthy":                      {"dc1", 2 * ms, 0, 100},
		"slow, after a clock ran fast": {strings.Repeat("d", 128), timeout, 365 * 24 * time.Hour, 50},
	} {
		p := newProber(Config{Datacenter: c.datacenter, Rate: MaxRate})
		for i := range time.Duration(p.writesPerPing()) {
			start := p.clock.now().Truncate(time.Microsecond) + i*ms
			p.written = append(p.written, write{slotAt(start), store.Stamp((start + c.stampAhead).Microseconds()), start, c.latency})
		}
		datagram, ping := must(p.Ping("dc2")), &geopcapv1.Ping{}
		err := proto.Unmarshal(datagram, ping)
		got, _ := decodeWrites(ping)
		if err != nil || len(datagram) > gossip.MaxPayload || len(got) < c.leastWrites || !slices.Equal(got, p.written[len(p.written)-len(got):]) {
			t.Errorf("%s: %d bytes with %d writes, which should be the latest (%v)", name, len(datagram), len(got), err)
		}
	}
}

func TestPingsMeasureTheLinkAndItsLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newProber(Config{Datacenter: "dc1"}), newProber(Config{Datacenter: "dc2"})
		b.clock.epoch -= 500 * ms
		converse(a, b, 10)
		b.Report()
		overtaken := must(a.Ping("dc2"))
		converse(a, b, 3)
		b.Receive(overtaken)
		link := b.Report().Legs["dc1"].Link
		if link.Weight() != 4 || link.Tail(49*ms) != 1 || link.Tail(51*ms) != 0.25 || link.Quantile(1) != pcap.Never {
			t.Errorf("got %v, want three pings of 50 ms and one lost", slices.Collect(link.Points()))
		}
	})
}

func TestTheScheduleFollowsTheFirstPeerAndOutlivesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newProber(Config{Datacenter: "dc2"})
		for _, skew := range []time.Duration{500 * ms, -time.Minute} {
			restarted := newProber(Config{Datacenter: "dc1"})
			restarted.clock.epoch += skew
			converse(restarted, b, 10)
			for range 2 {
				if apart := b.scheduleTime() - restarted.clock.now(); apart != 0 || restarted.scheduleShift() != 0 {
					t.Errorf("with a skew of %v, the schedules are %v apart", skew, apart)
				}
				time.Sleep(2 * control.Silence)
			}
		}
	})
}

func TestAPeerCountsOnceItWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, mistyped := newProber(Config{Datacenter: "dc1"}), newProber(Config{Datacenter: "dc2"}), newProber(Config{Datacenter: "cd3"})
		b.written = []write{{}}
		converse(a, b, 10)
		converse(a, mistyped, 10)
		if got := a.Peers(); !slices.Equal(got, []string{"dc2"}) {
			t.Errorf("got %q", got)
		}
	})
}

func TestBadPingsAreRefusedAndCounted(t *testing.T) {
	p := newProber(Config{Datacenter: "dc1"})
	p.Receive([]byte("\xff\xff"))
	pings := []*geopcapv1.Ping{{}, {Datacenter: "dc1"}, {Datacenter: "dc2", WriteSlotSteps: []int64{1}}}
	for i := range control.MaxDatacenters {
		pings = append(pings, &geopcapv1.Ping{Datacenter: fmt.Sprint("peer", i), Run: 1})
	}
	for _, ping := range pings {
		p.Receive(must(proto.Marshal(ping)))
	}
	if refused := testutil.ToFloat64(p.metrics.refusedPings); refused != 5 || len(p.peers) != control.MaxDatacenters-1 {
		t.Errorf("%g pings were refused, want 5; %d peers are kept", refused, len(p.peers))
	}
}
