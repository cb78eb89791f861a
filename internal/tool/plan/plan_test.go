package plan_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/internal/tool/plan"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

// labLinks are the round trips of the demo's network.
const labLinks = "dc1:dc2=70 dc1:dc3=10 dc2:dc3=80"

func slaOf(kind pcap.Kind, target float64, freshWithin, deadline time.Duration) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline = kind, target, freshWithin, deadline
	return sla
}

func pingsOf(t rapid.TB, links string) *plan.Pings {
	t.Helper()
	var pings plan.Pings
	for link := range strings.FieldsSeq(links) {
		if err := pings.Set(link); err != nil {
			t.Fatal(err)
		}
	}
	return &pings
}

func planOf(t rapid.TB, links string, sla pcap.SLA) plan.Plan {
	t.Helper()
	network, err := pingsOf(t, links).Network(nil)
	if err != nil {
		t.Fatal(err)
	}
	return plan.New(network, sla, 0.95)
}

func wantText(t *testing.T, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("got %v, want %q", got, want)
	}
}

// The figures were measured on Cassandra 5.0 over these links, with 1 ms of mean
// jitter and one replica in each datacenter.
func TestPingsGiveACloseLowerBoundOnRealCassandra(t *testing.T) {
	p := planOf(t, labLinks, slaOf(pcap.Consistency, 0.01, 0, 100*ms))
	dc1, dc2 := p.Datacenters[0], p.Datacenters[1]
	// The measured hold is for writes in dc1 alone.
	pair := planOf(t, "dc1:dc2=70", slaOf(pcap.Consistency, 0.05, 0, 100*ms)).Datacenters[1]
	for name, c := range map[string]struct{ planned, measured time.Duration }{
		"the hold for 5%": {pair.Hold, 40 * ms},
		"QUORUM":          {dc2.Quorum.Latency, 76 * ms},
		"a racing QUORUM": {dc2.Quorum.Racing.Latency, 158 * ms},
		"ALL":             {dc2.All.Latency, 87 * ms},
		"a racing ALL":    {dc2.All.Racing.Latency, 175 * ms},
	} {
		if c.planned > c.measured || c.planned < c.measured*85/100 {
			t.Errorf("%s: planned %v, want up to 15%% below the measured %v", name, c.planned, c.measured)
		}
	}
	if got, want := [...]float64{dc2.LocalOne.Stale, dc2.Quorum.Stale, dc2.All.Stale, dc1.Quorum.Stale}, [...]float64{1, 0, 0, 1}; got != want {
		t.Errorf("LOCAL_ONE, QUORUM and ALL in dc2, and QUORUM in dc1, are stale by %v, want %v", got, want)
	}
	wantText(t, p.Summary(), "lower bound")
	wantText(t, p.Summary(), "In dc1 and dc3, QUORUM reads are stale too")
}

func TestTheAdviceForTheFirstDatacenter(t *testing.T) {
	capped := func(sla pcap.SLA) pcap.SLA {
		sla.MaxHold = 20 * ms
		return sla
	}
	forwarded, quickest := slaOf(pcap.Consistency, 0.01, 0, 100*ms), slaOf(pcap.Consistency, 0.01, 0, 100*ms)
	forwarded.Reads, quickest.Rule = pcap.Forwarded, pcap.Quickest
	impatient := slaOf(pcap.Latency, 0.01, 0, 50*ms)
	impatient.Reads = pcap.Forwarded
	for _, c := range []struct {
		links    string
		sla      pcap.SLA
		advice   plan.Advice
		hold     time.Duration
		feasible bool
		words    string
	}{
		{"a:b=70", slaOf(pcap.Consistency, 0.01, 10*ms, 100*ms), plan.Hold, 25 * ms, true, "a read hold of 25.0ms keeps stale reads within 1%. A QUORUM read takes 70.0ms"},
		{"a:b=70", slaOf(pcap.Consistency, 0.01, 35*ms, 100*ms), plan.NoHold, 0, true, "no hold is needed"},
		{"a:b=70", slaOf(pcap.Consistency, 0.01, 10*ms, 20*ms), plan.HoldWrites, 25 * ms, true, "no system can be both fresh and on time"},
		{"a:b=2", slaOf(pcap.Consistency, 0.01, 0, 100*ms), plan.UseQuorum, ms, true, "a QUORUM read is the better choice"},
		{"a:b=70", capped(slaOf(pcap.Consistency, 0.01, 0, 200*ms)), plan.UseQuorum, 0, false, "Raise --max-hold to 35ms, or --fresh-within to 15ms"},
		{labLinks, capped(slaOf(pcap.Consistency, 0.01, 0, 200*ms)), plan.UseAll, 5 * ms, false, "a read at ALL is the better choice"},
		{labLinks, quickest, plan.Hold, 5 * ms, true, "a read hold of 5.0ms"},
		{"a:b=70", forwarded, plan.NoHold, 0, true, "no hold is needed"},
		{labLinks, slaOf(pcap.Latency, 0.01, 0, 50*ms), plan.Hold, 35 * ms, true, "keeps late reads within 1%"},
		{"a:b=200 a:c=60 b:c=210", slaOf(pcap.Latency, 0.01, 0, 50*ms), plan.Hold, 30 * ms, true, "a read hold of 30.0ms"},
		{"a:b=200", slaOf(pcap.Latency, 0.01, 0, 50*ms), plan.NoHold, 0, true, "no hold that fits the deadline"},
		{"a:b=70", impatient, plan.Infeasible, 0, false, "Raise --deadline"},
	} {
		p := planOf(t, c.links, c.sla)
		if d := p.Datacenters[0]; d.Advice != c.advice || d.Hold != c.hold || p.Feasible() != c.feasible {
			t.Errorf("%s, %+v: got %s, %v and feasible %v, want %s, %v and %v", c.links, c.sla, d.Advice, d.Hold, p.Feasible(), c.advice, c.hold, c.feasible)
		}
		wantText(t, p.Summary(), c.words)
	}
}

func TestTheFourChoicesOnTheLabsLinks(t *testing.T) {
	sla := slaOf(pcap.Consistency, 0.01, 0, 0)
	sla.HoldOn = pcap.OnWrites
	p := planOf(t, labLinks, sla)
	// dc3 is 5 ms from dc1 and 40 ms from dc2, one way. A twentieth of the requests are writes.
	want := []plan.Choice{
		{Way: plan.HeldWrites, Write: 40 * ms, Mean: 2 * ms, Keeps: true},
		{Way: plan.HeldReads, Read: 40 * ms, Mean: 38 * ms, Keeps: true},
		{Way: plan.EachQuorum, Write: 80 * ms, Mean: 4 * ms, Keeps: true},
		{Way: plan.BothQuorum, Write: 10 * ms, Read: 10 * ms, Mean: 10 * ms, Keeps: true},
	}
	if d := p.Datacenters[2]; !slices.Equal(d.Choices, want) || d.WriteHold != 40*ms || d.Hold != 0 || d.Held.Stale != 0 || !p.Feasible() {
		t.Errorf("got %+v and holds of %v and %v, want %+v", d.Choices, d.WriteHold, d.Hold, want)
	}
	wantText(t, p.Summary(), "a write hold of 35.0ms to 40.0ms")
}

func TestTheRecommendationFollowsTheFigures(t *testing.T) {
	const threeContinents = "virginia:ireland=70 virginia:singapore=230 ireland:singapore=170"
	for _, c := range []struct {
		links     string
		deadline  time.Duration
		readShare float64
		want      plan.Way
		words     string
	}{
		{labLinks, 100 * ms, 0.95, plan.HeldWrites, "against 3.8ms for EACH_QUORUM writes"},
		{labLinks, 100 * ms, 0.05, plan.HeldReads, "--hold-on reads"},
		{"a:b=2", 100 * ms, 0.95, plan.EachQuorum, "and not GeoPCAP"},
		{"a:b=2 a:c=2 b:c=2 a:d=2 b:d=2 c:d=2 a:e=80 b:e=80 c:e=80 d:e=80", 100 * ms, 0.5, plan.BothQuorum, "and not GeoPCAP"},
		// Held reads would wait least here, and all be late.
		{threeContinents, 50 * ms, 0.05, plan.HeldWrites, "would make most reads miss the deadline"},
	} {
		network, err := pingsOf(t, c.links).Network(nil)
		if err != nil {
			t.Fatal(err)
		}
		p := plan.New(network, slaOf(pcap.Consistency, 0.01, 0, c.deadline), c.readShare)
		if p.Recommended != c.want {
			t.Errorf("%s at %v: got %s, want %s", c.links, c.readShare, p.Recommended, c.want)
		}
		wantText(t, p.Summary(), c.words)
	}
	for _, d := range planOf(t, threeContinents, slaOf(pcap.Consistency, 0.01, 10*ms, 100*ms)).Datacenters {
		if (d.Advice == plan.HoldWrites) != (d.Name != "ireland") {
			t.Errorf("%s: advised %s, where %v of held reads are late", d.Name, d.Advice, d.Held.Late)
		}
	}
}

// play sends a write from each datacenter at time 0 and a read from the origin at start,
// which waits for its nearest replicas.
func play(oneWay [][]time.Duration, origin, replicas int, start time.Duration) (stale float64, takes time.Duration) {
	order := make([]int, len(oneWay))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return int(oneWay[origin][a] - oneWay[origin][b]) })
	asked := order[:replicas]
	for writer := range oneWay {
		if !slices.ContainsFunc(asked, func(r int) bool { return oneWay[writer][r] <= start+oneWay[origin][r] }) {
			stale = 1
		}
	}
	return stale, 2 * oneWay[origin][asked[replicas-1]]
}

func TestAPlanAgreesWithPlayingTheMessages(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		oneWay := make([][]time.Duration, rapid.IntRange(2, 8).Draw(t, "datacenters"))
		var links strings.Builder
		for i := range oneWay {
			oneWay[i] = make([]time.Duration, len(oneWay))
			for j := range i {
				oneWay[i][j] = time.Duration(rapid.IntRange(1, 150).Draw(t, "ms")) * ms
				oneWay[j][i] = oneWay[i][j]
				fmt.Fprintf(&links, "dc%d:dc%d=%v ", i, j, 2*oneWay[i][j])
			}
		}
		freshWithin := time.Duration(rapid.IntRange(0, 100).Draw(t, "fresh-within")) * ms
		for origin, d := range planOf(t, links.String(), slaOf(pcap.Consistency, 0.01, freshWithin, 50*ms)).Datacenters {
			farthest := slices.Max(oneWay[origin])
			if want := max(farthest-freshWithin, 0); d.Hold != want || d.Held.Stale != 0 || (d.Held.Late == 1) != (want > 50*ms) {
				t.Fatalf("%s: got a hold of %v with %+v, want %v", d.Name, d.Hold, d.Held, want)
			}
			if (d.Envelope == 1) != (farthest > freshWithin+50*ms) {
				t.Fatalf("%s: got an envelope of %v with a link of %v", d.Name, d.Envelope, farthest)
			}
			for _, c := range []struct {
				replicas int
				plan.Level
			}{{1, d.LocalOne}, {len(oneWay)/2 + 1, d.Quorum}, {len(oneWay), d.All}} {
				if stale, takes := play(oneWay, origin, c.replicas, freshWithin); c.Stale != stale || c.Latency != takes {
					t.Fatalf("%s with %d replicas: got %+v, want %v stale in %v", d.Name, c.replicas, c.Level, stale, takes)
				}
			}
		}
	})
}

func TestBadPingsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"a=70":          "two different datacenters",
		"a:A=70":        "two different datacenters",
		"a:c=70,b:c=80": "one pair in each --rtt",
		"a:c=0":         "above 0",
		"a:c=70s":       "up to 10s",
		"a:c=1,234":     "could be 1.234 or 1234",
		"A:B=71":        "already 70ms",
		":c=70":         "datacenter",
	} {
		wantText(t, pingsOf(t, "a:b=70").Set(text), want)
	}
	_, err := pingsOf(t, "a:b=70 a:c=10").Network(nil)
	wantText(t, err, "add --rtt b:c=TIME")
	_, err = pingsOf(t, "ireland:ohio=70").Network([]string{"irland"})
	wantText(t, err, `the nearest known name is "ireland"`)
}

func TestUnequalDirectionsGiveTheirMeanAndAWarning(t *testing.T) {
	network, err := pingsOf(t, "a:b=60 b:a=100").Network(nil)
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, network.Warnings, "differ by over a quarter for a:b")
	wantText(t, plan.New(network, slaOf(pcap.Consistency, 0.01, 0, time.Second), 0.95).Summary(), "a read hold of 40.0ms")
}
