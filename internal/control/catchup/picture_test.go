package catchup

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

func slaWith(name string, edit func(*pcap.SLA)) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind = name, pcap.Consistency
	edit(&sla)
	return sla
}

func pictureOf(states ...State) Picture {
	p := Picture{Here: "dc1", Agents: []string{"dc1", "dc2", "dc3"}[:len(states)], Pinging: []string{"dc2"}}
	for i, state := range states {
		p.Standings = append(p.Standings, Standing{From: p.Agents[i], State: state, Through: time.Unix(1, 0), Behind: time.Minute})
	}
	return p
}

func TestOnlyTheSLAsThatPromiseTheMissingWritesAreViolated(t *testing.T) {
	plain := func(*pcap.SLA) {}
	slas := []pcap.SLA{
		slaWith("a", plain), slaWith("b", plain),
		slaWith("elsewhere", func(s *pcap.SLA) { s.Datacenters = []string{"dc1", "dc3"} }),
		slaWith("latency", func(s *pcap.SLA) { s.Kind = pcap.Latency }),
		slaWith("patient", func(s *pcap.SLA) { s.FreshWithin = time.Hour }),
		slaWith("quickest", func(s *pcap.SLA) { s.Rule = pcap.Quickest }),
		slaWith("forwarded", func(s *pcap.SLA) { s.Reads = pcap.Forwarded }),
	}
	named := func(p Picture, state control.State, slas []pcap.SLA) (names []string) {
		for _, c := range p.Caveats(slas) {
			require.Equal(t, state, c.State)
			names = append(names, c.From+" "+c.SLA)
		}
		return names
	}
	require.Equal(t, []string{"dc2 a", "dc2 b"}, named(pictureOf(CaughtUp, Behind, CaughtUp), control.Violated, slas))
	require.Equal(t, []string{"dc2 "}, named(pictureOf(CaughtUp, Behind, CaughtUp), control.Violated, slas[:4]))
	require.Equal(t, []string{"dc2 a"}, named(pictureOf(CaughtUp, Silent, Silent), control.Unknown, slas[:1]), "dc2 pings again, and dc3 does not")
}

func TestASurvivingMajorityStaysInService(t *testing.T) {
	for _, c := range []struct {
		states []State
		fresh  bool
	}{
		{[]State{CaughtUp, CaughtUp, CaughtUp}, true},
		{[]State{CaughtUp, CaughtUp, Silent}, true},
		{[]State{CaughtUp, Silent, Silent}, false},
		{[]State{CaughtUp, Silent}, false},
		{[]State{Silent, CaughtUp, CaughtUp}, false},
		{[]State{CaughtUp, CaughtUp, Behind}, false},
		{[]State{CaughtUp, CaughtUp, Checking}, false},
		{nil, false},
	} {
		require.Equal(t, c.fresh, pictureOf(c.states...).Fresh(pcap.SLA{}), "%v", c.states)
	}
}

func TestTablesThatProbesDoNotStandForAreDoubted(t *testing.T) {
	layout := Layout{Probes: map[string]int{"dc1": 2, "dc2": 2}, Keyspaces: map[string]Keyspace{
		"shop":   {Replicas: map[string]int{"dc1": 2, "dc2": 1}, Tables: []string{"carts"}, Views: []string{"by_user"}},
		"global": {Replicas: map[string]int{"dc1": 1, "dc3": 1}},
		"thick":  {Replicas: map[string]int{"dc1": 3}},
		"remote": {Replicas: map[string]int{"dc2": 1}},
		"simple": {},
	}}
	doubt := func(text string, datacenters ...string) string {
		table, err := pcap.ParseTable(text)
		require.NoError(t, err)
		return layout.Doubt(pcap.SLA{Tables: []pcap.Table{table}, Datacenters: datacenters}, "dc1", []string{"dc1", "dc2"}, "geopcap")
	}
	require.Empty(t, doubt("shop.carts")+doubt("shop.*")+doubt("global.*", "dc1", "dc2"))
	for table, want := range map[string]string{
		"global.*":     "replicated to dc3, where no agent",
		"shop.cart":    "the table shop.cart does not exist",
		"shpo.carts":   "the keyspace shpo does not exist",
		"shop.by_user": "materialized view",
		"thick.*":      "has 3 replicas in dc1 and the probes have 2",
		"remote.*":     "no replica in dc1",
		"simple.*":     "NetworkTopologyStrategy",
	} {
		require.Contains(t, doubt(table), want)
	}
}
