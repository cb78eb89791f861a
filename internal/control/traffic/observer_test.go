package traffic_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
)

const (
	ms = time.Millisecond
	// The writers' clock is this far ahead.
	ahead = 3 * time.Hour
)

// pair is a datacenter that reads and one that writes. Their news goes through its encoding.
type pair struct {
	t         *testing.T
	random    *rand.Rand
	now       time.Duration
	observers [2]*traffic.Observer
	proxies   [2]traffic.Sampler
	loss      float64
	unsampled bool
	// mostBytes is the most news that one report has brought.
	mostBytes int
	last      control.Traffic
}

const reader, writer = 0, 1

func newPair(t *testing.T, measure pcap.Measure) *pair {
	p := &pair{t: t, random: rand.New(rand.NewPCG(1, 2)), now: time.Hour}
	sla := pcap.DefaultSLA()
	sla.Name, sla.Measure = "s", measure
	names := []string{"r", strings.Repeat("w", 128)}
	for i, name := range names {
		p.observers[i] = traffic.NewObserver(traffic.Config{Datacenter: name, Run: math.MaxUint64})
		p.observers[i].Configure([]pcap.SLA{sla}, names)
	}
	return p
}

func (p *pair) offer(side int, op traffic.Operation) {
	op.Table, op.Start = pcap.Table{Keyspace: "shop", Name: "carts"}, op.Start+time.Duration(side)*ahead
	if plan := p.proxies[side].Plan(); plan != nil && plan.Draw(&op, plan.Census(op.Table), p.random.Float64()) {
		p.proxies[side].Add(op)
	}
}

// race writes a row and reads it 20 ms later; quiet only reads it.
func (p *pair) race(row traffic.Row, cells ...traffic.Cell) {
	start := p.now + time.Duration(p.random.Int64N(int64(200*ms)))
	p.offer(writer, traffic.Operation{Write: true, Row: row, Start: start, Cells: cells})
	p.offer(reader, traffic.Operation{Row: row, Start: start + 20*ms, Cells: cells})
}

func (p *pair) quiet(row traffic.Row, cells ...traffic.Cell) {
	p.offer(reader, traffic.Operation{Row: row, Start: p.now, Cells: cells})
}

func (p *pair) anyRow() traffic.Row { return traffic.Row(p.random.Uint32() | 1) }

// run does the work in each report of a period, and returns the weight of all matched reads and of those within 21 ms of a write.
func (p *pair) run(period time.Duration, work func()) (weight, raced float64) {
	for end := p.now + period; p.now < end; {
		work()
		p.now += control.ReportInterval
		for _, side := range []int{writer, reader} {
			o, own := p.observers[side], time.Duration(side)*ahead
			o.Add(p.proxies[side].Take())
			reports, news := o.Step(p.now+own, -own, func(string) bool { return p.unsampled && side == writer })
			p.proxies[side].Follow(o.Plan())
			p.last = reports["s"]
			p.send(news, p.observers[1-side], 2*own-ahead)
		}
		weight += p.last.Weight
		for _, leg := range p.last.Legs {
			raced += leg.Gaps.Weight() * (1 - leg.Gaps.Tail(21*ms))
		}
	}
	return weight, raced
}

func (p *pair) send(news []traffic.News, to *traffic.Observer, offset time.Duration) {
	bytes := 0
	for _, one := range news {
		message := wire.EncodeNews(one)
		decoded, err := wire.DecodeNews(message)
		if bytes += proto.Size(message); err != nil || proto.Size(message) >= gossip.MaxPayload {
			p.t.Fatalf("got a datagram of %d bytes, and %v", proto.Size(message), err)
		}
		if p.random.Float64() >= p.loss {
			to.Hear(decoded, offset)
		}
	}
	p.mostBytes = max(p.mostBytes, bytes)
}

func (p *pair) wantNear(what string, got, want, tolerance float64) {
	p.t.Helper()
	if near := math.Abs(got-want) <= tolerance; !near {
		p.t.Errorf("%s: got %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

func repeat(n int, do func()) {
	for range n {
		do()
	}
}

// Of 40,000 reads a second, a tenth race a write to a row that is never used again. That is ten times the writes that the news can hold.
func TestTheLotIsReweighted(t *testing.T) {
	t.Parallel()
	p := newPair(t, pcap.Hybrid)
	work := func() {
		repeat(1000, func() { p.race(p.anyRow()) })
		repeat(9000, func() { p.quiet(p.anyRow()) })
	}
	p.run(10*time.Second, work)
	p.mostBytes = 0
	weight, raced := p.run(10*time.Second, work)
	p.wantNear("the reads", weight, 400_000, 20_000)
	p.wantNear("the share that races", raced/weight, 0.1, 0.012)
	if rate := p.observers[writer].Plan().Rate; rate > 0.15 || p.mostBytes > 3000 {
		t.Errorf("the lot picks %.2f of the rows, and a report's news takes %d bytes", rate, p.mostBytes)
	}
}

// All the races are on one row. A lot would miss it for most of the time, and then count it ninefold.
func TestAHeavyHitterIsAlwaysIn(t *testing.T) {
	t.Parallel()
	p := newPair(t, pcap.Hybrid)
	work := func() {
		repeat(50, func() { p.race(42) })
		repeat(950, func() {
			p.quiet(p.anyRow())
			p.offer(writer, traffic.Operation{Write: true, Row: p.anyRow(), Start: p.now})
		})
	}
	p.run(9*time.Second, work)
	for range 8 {
		weight, raced := p.run(3*time.Second, work)
		p.wantNear("the share that races", raced/weight, 0.05, 0.02)
	}
}

// A row that is read too seldom to be a heavy hitter gets its turns.
func TestTheLotTurns(t *testing.T) {
	plan := traffic.Plan{Watch: traffic.Watch{Rate: 0.1}}
	for row := traffic.Row(1); row < 50; row++ {
		watched := 0.0
		for plan.Second = 0; plan.Second < 20_000; plan.Second++ {
			if plan.Draw(&traffic.Operation{Write: true, Row: row}, 0.001, 0.5) {
				watched++
			}
		}
		if share := watched / 20_000; share < 0.07 || share > 0.13 {
			t.Errorf("row %d was watched for %.3f of the time", row, share)
		}
	}
}

func TestCoverage(t *testing.T) {
	cell := []traffic.Cell{{Column: 1}}
	for name, c := range map[string]struct {
		measure       pcap.Measure
		work          func(*pair)
		reads, writes float64
	}{
		"everything":                  {pcap.Passive, func(p *pair) { p.race(p.anyRow(), cell...) }, 1, 1},
		"opaque statements in hybrid": {pcap.Hybrid, func(p *pair) { p.race(p.anyRow()) }, 1, 1},
		"half are opaque in passive":  {pcap.Passive, func(p *pair) { p.race(p.anyRow(), cell[:p.random.IntN(2)]...) }, 0.5, 0.5},
		"half the reads name no row":  {pcap.Hybrid, func(p *pair) { p.race(p.anyRow()); p.quiet(0) }, 0.5, 1},
		"a third of the news is lost": {pcap.Hybrid, func(p *pair) { p.loss = 1.0 / 3; p.race(p.anyRow()) }, 1, 0.67},
		"writes behind the proxies":   {pcap.Hybrid, func(p *pair) { p.quiet(7, traffic.Cell{Value: p.random.Uint32()}) }, 1, 0},
		// Eight datagrams of 55 writes are 440 of a report's 1,500.
		"a row too hot for the news": {pcap.Hybrid, func(p *pair) { repeat(25, func() { p.race(7) }) }, 1, 0.29},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair(t, c.measure)
			p.run(20*time.Second, func() { repeat(60, func() { c.work(p) }) })
			p.wantNear("of reads", p.last.ReadCoverage, c.reads, 0.05)
			p.wantNear("of writes", p.last.WriteCoverage, c.writes, 0.15)
			if p.mostBytes > 9*gossip.MaxPayload {
				t.Errorf("a report's news takes %d bytes", p.mostBytes)
			}
		})
	}
}

func TestUnknownWritesAreAProblem(t *testing.T) {
	for name, spoil := range map[string]func(*pair){
		"a cut link":                      func(p *pair) { p.loss = 1 },
		"a follower that does not sample": func(p *pair) { p.unsampled = true },
	} {
		p := newPair(t, pcap.Hybrid)
		work := func() { p.race(7) }
		if p.run(6*time.Second, work); p.last.Problem != "" {
			t.Fatal(p.last.Problem)
		}
		spoil(p)
		if p.run(control.Silence, work); !strings.Contains(p.last.Problem, "writes in www") || p.last.Weight != 0 {
			t.Errorf("%s: got %+v", name, p.last)
		}
	}
}

func TestTheWidestWritesFitTheirDatagrams(t *testing.T) {
	p := newPair(t, pcap.Passive)
	weight, _ := p.run(8*time.Second, func() {
		repeat(5, func() { p.race(p.anyRow(), make([]traffic.Cell, traffic.MaxCells)...) })
	})
	if weight == 0 || p.mostBytes < 5*8*traffic.MaxCells {
		t.Errorf("matched %v reads, with %d bytes of news", weight, p.mostBytes)
	}
}

func TestAnActiveSLACostsNothing(t *testing.T) {
	p := newPair(t, pcap.Active)
	if p.run(2*time.Second, func() { p.race(7) }); p.proxies[reader].Plan() != nil || p.mostBytes != 0 {
		t.Errorf("got the plan %v and %d bytes of news", p.proxies[reader].Plan(), p.mostBytes)
	}
}
