package probing

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

// testClock has its steady and wall clocks ahead of true time by so much.
type testClock struct{ steady, wall time.Duration }

func (c *testClock) Now() time.Duration       { return time.Duration(time.Now().UnixNano()) + c.steady }
func (c *testClock) WallShift() time.Duration { return c.wall - c.steady }

func newProber(config Config) *Prober {
	if config.Clock == nil {
		config.Clock = &testClock{}
	}
	config.Rate, config.Random = cmp.Or(config.Rate, 200), rand.New(rand.NewPCG(uint64(config.Clock.Now()), uint64(len(config.Datacenter))))
	return New(config)
}

func anySize(Ping) bool { return true }

func send(from, to *Prober, delay time.Duration) {
	ping := from.Ping(to.config.Datacenter, anySize)
	time.Sleep(delay)
	to.Receive(ping, to.config.Clock.Now())
}

// converse has two probers ping each other over a link of 50 ms, on virtual time.
func converse(a, b *Prober, rounds int) {
	for range rounds {
		send(a, b, 50*ms)
		send(b, a, 50*ms)
	}
}

func legFrom(writer string, reader *Prober) control.LegReport {
	report, _ := reader.Report()
	return report.Legs[writer]
}

func TestPingsMeasureTheLinkAndItsLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newProber(Config{Datacenter: "dc1"}), newProber(Config{Datacenter: "dc2", Clock: &testClock{-500 * ms, -500 * ms}})
		converse(a, b, 10)
		b.Report()
		overtaken := a.Ping("dc2", anySize)
		a.Ping("dc2", anySize)
		converse(a, b, 3)
		b.Receive(overtaken, b.config.Clock.Now())
		b.Receive(overtaken, b.config.Clock.Now())
		converse(a, b, 15)
		link := legFrom("dc1", b).Link
		if link.Weight() != 20 || link.Tail(49*ms) != 1 || link.Tail(51*ms) != 0.1 || link.Tail(302*ms) != 0.05 || link.Quantile(1) != pcap.Never {
			t.Errorf("got %v, want 18 pings of 50 ms, one of 300 and one lost", slices.Collect(link.Points()))
		}
	})
}

// The paths take 55 and 25 ms. Pings alone make both 40.
func TestALinkIsNeverTakenForShorterThanItMayBe(t *testing.T) {
	for name, c := range map[string]struct {
		config             Config
		wallAhead, bound   time.Duration
		wantSlow, wantFast time.Duration
	}{
		"clocks that may agree": {wantSlow: 55 * ms, wantFast: 40 * ms},
		"trusted clocks":        {config: Config{TrustClocks: true}, wantSlow: 55 * ms, wantFast: 25 * ms},
		"chrony's bound":        {bound: ms, wantSlow: 57 * ms, wantFast: 27 * ms},
		"a loose bound":         {bound: 30 * ms, wantSlow: 55 * ms, wantFast: 40 * ms},
		"clocks far apart":      {wallAhead: time.Second, wantSlow: 40 * ms, wantFast: 40 * ms},
		"a margin":              {config: Config{ClockMargin: 3 * ms}, wantSlow: 58 * ms, wantFast: 43 * ms},
	} {
		synctest.Test(t, func(t *testing.T) {
			here, there := c.config, c.config
			here.Datacenter, there.Datacenter, there.Clock = "dc1", "dc2", &testClock{time.Hour, c.wallAhead}
			a, b := newProber(here), newProber(there)
			a.BoundWallClock(c.bound)
			b.BoundWallClock(c.bound)
			for range 20 {
				send(a, b, 55*ms)
				send(b, a, 25*ms)
			}
			back := legFrom("dc2", a)
			slow, fast := legFrom("dc1", b).Link.Quantile(0.5), back.Link.Quantile(0.5)
			if (slow-c.wantSlow).Abs() > ms/4 || (fast-c.wantFast).Abs() > ms/4 {
				t.Errorf("%s: got %v and %v, want %v and %v", name, slow, fast, c.wantSlow, c.wantFast)
			}
			if want := (control.Clock{Offset: c.wallAhead + 15*ms, Uncertainty: 40 * ms, Trusted: here.TrustClocks}); *back.Clock != want {
				t.Errorf("%s: got %+v, want %+v", name, *back.Clock, want)
			}
		})
	}
}

func TestEveryWriteOfAStallIsToldThoughPingsHaveLittleRoom(t *testing.T) {
	p := newProber(Config{Datacenter: "dc1"})
	p.Ping("dc2", anySize)
	for slot := range Slot(300) {
		p.Stalled(p.StartWrite(Operation{Slot: slot}))
	}
	told := map[Slot]bool{}
	for range 8 {
		for _, w := range p.Ping("dc2", func(ping Ping) bool { return len(ping.Writes) <= 50 }).Writes {
			told[w.Slot] = true
		}
	}
	if len(told) != 300 || p.Dropped() != 0 {
		t.Errorf("%d writes of 300 were told, and %d dropped", len(told), p.Dropped())
	}
	for range 3000 {
		p.Stalled(p.StartWrite(Operation{}))
	}
	if p.Dropped() != 3000-2048 {
		t.Errorf("%d writes were counted as dropped, want those past the room for 2,048", p.Dropped())
	}
}

func TestOneLateNodeOfManyIsNamed(t *testing.T) {
	for late, want := range map[int][]string{7: {"node7"}, -1: nil} {
		synctest.Test(t, func(t *testing.T) {
			p := newProber(Config{Datacenter: "dc1"})
			p.Direct(Directions{Directions: control.Directions{MedianLags: map[string]time.Duration{"dc1": ms}}})
			for i := range 2000 {
				op := Operation{Slot: slotAt(p.config.Clock.Now())}
				w, rows := p.StartWrite(op), map[string]store.Stamp{}
				p.Wrote(w)
				time.Sleep(20 * ms)
				// Every node misses one read in a hundred.
				if i%50 != late && i%101 != 0 {
					rows["dc1"] = w.Stamp
				}
				p.Read(op, Answer{Start: p.config.Clock.Now(), Rows: rows, Node: fmt.Sprint("node", i%50)})
			}
			if got := p.LateNodes(); !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestTheScheduleFollowsTheFirstPeerAndOutlivesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newProber(Config{Datacenter: "dc2"})
		for _, skew := range []time.Duration{500 * ms, -time.Minute} {
			restarted := newProber(Config{Datacenter: "dc1", Clock: &testClock{steady: skew}})
			converse(restarted, b, 10)
			for range 2 {
				if apart := b.scheduleTime() - restarted.config.Clock.Now(); apart != 0 || restarted.ScheduleShift() != 0 {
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
		converse(a, b, 1)
		b.Wrote(b.StartWrite(Operation{}))
		converse(a, b, 10)
		converse(a, mistyped, 10)
		if got := a.Peers(); !slices.Equal(got, []string{"dc2"}) {
			t.Errorf("got %q", got)
		}
	})
}

func TestRetiredPeersLeaveRoomForNewOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		home, first := newProber(Config{Datacenter: "home"}), newProber(Config{Datacenter: "first"})
		wantLink := func(from, to *Prober) {
			t.Helper()
			if converse(from, to, 10); legFrom(from.config.Datacenter, to).Link.Weight() == 0 {
				t.Fatalf("%s takes no ping from %s", to.config.Datacenter, from.config.Datacenter)
			}
		}
		converse(home, first, 50)
		first.Report()
		for i := range 2 * control.MaxDatacenters {
			wantLink(newProber(Config{Datacenter: fmt.Sprint("dc", i)}), home)
			time.Sleep(time.Minute)
		}
		// It has not forgotten home's numbers.
		wantLink(home, first)
	})
}
