package hold_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

var (
	carts  = pcap.Table{Keyspace: "shop", Name: "carts"}
	orders = pcap.Table{Keyspace: "shop", Name: "orders"}
	probes = pcap.Table{Keyspace: "geopcap", Name: "probes"}
	peers  = pcap.Table{Keyspace: "system", Name: "peers"}
)

func Example() {
	holds := hold.NewTable()
	holds.Set("geopcap", []hold.Rule{
		{SLA: "carts", Tables: []pcap.Table{carts}, Hold: 30 * time.Millisecond},
		{SLA: "everything", Hold: 5 * time.Millisecond},
	})
	fmt.Println(holds.Read(carts, hold.LocalOne), holds.Read(orders, hold.LocalOne), holds.Read(carts, hold.All))
	fmt.Println(holds.Covered())
	// Output:
	// 30ms 5ms 0s
	// map[carts:1 everything:2]
}

func TestLevelsHeld(t *testing.T) {
	// The codes are those of the protocol specification.
	want := map[hold.Level]struct{ local, forwarded time.Duration }{
		0x0: {}, 0x1: {ms, ms}, 0x2: {ms, ms}, 0x3: {ms, ms}, 0x4: {ms, ms}, 0x5: {0, ms},
		0x6: {ms, ms}, 0x7: {0, ms}, 0x8: {}, 0x9: {}, 0xA: {ms, ms}, 0xB: {}, 0xFFFF: {},
	}
	holds := hold.NewTable()
	holds.Set("geopcap", []hold.Rule{
		{SLA: "a", Tables: []pcap.Table{carts}, Reads: pcap.Local, Hold: ms},
		{SLA: "b", Tables: []pcap.Table{orders}, Reads: pcap.Forwarded, Hold: ms},
	})
	for level, want := range want {
		if local, forwarded := holds.Read(carts, level), holds.Read(orders, level); local != want.local || forwarded != want.forwarded {
			t.Errorf("level %#x: held %v and %v, want %+v", level, local, forwarded, want)
		}
	}
}

func TestTablesHeld(t *testing.T) {
	tests := []struct {
		name  string
		rules []hold.Rule
		table pcap.Table
		want  time.Duration
	}{
		{"no rules", nil, carts, 0},
		{"another table", []hold.Rule{{Tables: []pcap.Table{orders}, Hold: ms}}, carts, 0},
		{"the longer is named", []hold.Rule{{Tables: []pcap.Table{carts}, Hold: 2 * ms}, {Hold: ms}}, carts, 2 * ms},
		{"the longer names nothing", []hold.Rule{{Tables: []pcap.Table{carts}, Hold: ms}, {Hold: 2 * ms}}, carts, 2 * ms},
		{"probes", []hold.Rule{{Hold: ms}}, probes, 0},
		{"probes by name", []hold.Rule{{Hold: 2 * ms}, {Tables: []pcap.Table{probes}, Hold: ms}}, probes, ms},
		{"system", []hold.Rule{{Hold: ms}, {Tables: []pcap.Table{peers}, Hold: ms}}, peers, 0},
		{"negative", []hold.Rule{{Hold: -ms}}, carts, 0},
	}
	for _, test := range tests {
		holds := hold.NewTable()
		holds.Set("geopcap", test.rules)
		if got := holds.Read(test.table, hold.One); got != test.want {
			t.Errorf("%s: held %v, want %v", test.name, got, test.want)
		}
	}
}

func TestCoveredFollowsTheRules(t *testing.T) {
	holds := hold.NewTable()
	twice := hold.Rule{SLA: "twice", Tables: []pcap.Table{carts, carts}}
	holds.Read(carts, hold.One)
	holds.Set("geopcap", []hold.Rule{twice, {SLA: "leaves"}})
	holds.Read(carts, hold.One)
	holds.Set("geopcap", []hold.Rule{twice, {SLA: "joins", Reads: pcap.Forwarded}, {SLA: "idle", Tables: []pcap.Table{orders}}})
	holds.Read(carts, hold.One)
	holds.Read(carts, hold.All)
	holds.Read(carts, hold.Serial)
	holds.Read(probes, hold.One)
	if diff := cmp.Diff(map[string]uint64{"twice": 2, "joins": 2, "idle": 0}, holds.Covered()); diff != "" {
		t.Error(diff)
	}
}

func TestReadsRacingSetAreCounted(t *testing.T) {
	const readers, reads = 4, 5000
	holds := hold.NewTable()
	rules := []hold.Rule{{SLA: "carts", Tables: []pcap.Table{carts}}}
	holds.Set("", rules)
	var group sync.WaitGroup
	for range readers {
		group.Go(func() {
			for range reads {
				holds.Read(carts, hold.One)
			}
		})
	}
	for range 500 {
		holds.Set("", rules)
	}
	group.Wait()
	if got := holds.Covered()["carts"]; got != readers*reads {
		t.Errorf("covered %d reads of %d", got, readers*reads)
	}
}

func TestReadDoesNotAllocate(t *testing.T) {
	holds := hold.NewTable()
	holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{carts}}, {SLA: "all"}})
	if n := testing.AllocsPerRun(100, func() { holds.Read(carts, hold.One); holds.Read(orders, hold.One) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestASplitLetsItsShareOffUnlessAnotherRuleHoldsLonger(t *testing.T) {
	const reads, ms = 40_000, time.Millisecond
	table := pcap.Table{Keyspace: "shop", Name: "carts"}
	split := hold.Rule{SLA: "split", Tables: []pcap.Table{table}, Hold: 90 * ms, Short: 10 * ms, ShortShare: 0.75}
	for name, c := range map[string]struct {
		other hold.Rule
		want  map[time.Duration]float64
	}{
		"alone":         {hold.Rule{}, map[time.Duration]float64{10 * ms: 0.75, 90 * ms: 0.25}},
		"in between":    {hold.Rule{Hold: 40 * ms}, map[time.Duration]float64{40 * ms: 0.75, 90 * ms: 0.25}},
		"longer":        {hold.Rule{Hold: 95 * ms}, map[time.Duration]float64{95 * ms: 1}},
		"another split": {hold.Rule{Hold: 40 * ms, ShortShare: 0.5}, map[time.Duration]float64{10 * ms: 0.5, 40 * ms: 0.25, 90 * ms: 0.25}},
		"inverted":      {hold.Rule{Hold: ms, Short: time.Second, ShortShare: 0.5}, map[time.Duration]float64{10 * ms: 0.75, 90 * ms: 0.25}},
	} {
		holds, got := hold.NewTable(), map[time.Duration]float64{}
		holds.Set("geopcap", []hold.Rule{split, c.other})
		for range reads {
			got[holds.Read(table, hold.LocalOne)] += 1.0 / reads
		}
		// Eight standard deviations.
		if diff := cmp.Diff(c.want, got, cmpopts.EquateApprox(0, 0.02)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
		if n := testing.AllocsPerRun(100, func() { holds.Read(table, hold.LocalOne) }); n != 0 {
			t.Errorf("%s: a read allocates %v times", name, n)
		}
	}
}

func TestTotalsCountEachCoveredReadOnce(t *testing.T) {
	holds, table := hold.NewTable(), pcap.Table{Keyspace: "shop", Name: "carts"}
	named := hold.Rule{SLA: "named", Tables: []pcap.Table{table}, Hold: time.Millisecond}
	for _, rules := range [][]hold.Rule{nil, {named}, {named, {SLA: "all"}}} {
		holds.Set("geopcap", rules)
		holds.Read(table, hold.One)
		holds.Read(table, hold.All)
		holds.Read(pcap.Table{Keyspace: "shop", Name: "users"}, hold.One)
	}
	if covered, held := holds.Totals(); covered != 3 || held != 2 {
		t.Errorf("%d reads were covered and %d held, want 3 and 2", covered, held)
	}
}
