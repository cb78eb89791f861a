package proxy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func TestUpstreamInASecondDatacenterIsNamedAndNotUsed(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc2")
	r := startProxy(t, oneNode(), nodes[0].address(), nodes[1].address())
	// As a driver that tries a version, the first client asks nothing. The second is led to dc2.
	first := r.dial()
	first.compress("lz4")
	second := r.dial()
	second.send(query(1, readCarts))
	second.expectError(1, codeServer, nodes[1].address()+`: it is in datacenter "dc2", not "dc1"`)
	second.expectEnd()
	for range 4 {
		r.dial().call(query(1, readCarts))
	}
	if len(nodes[1].ran(readCarts)) > 0 || !strings.Contains(r.log.String(), "upstream="+nodes[1].address()) {
		t.Errorf("dc2 ran %v, and the log has:\n%s", nodes[1].ran(readCarts), r.log)
	}
}

func TestUpstreamOutsideTheAgentsDatacenterIsRefused(t *testing.T) {
	n := (&node{datacenter: "dc2"}).start(t)
	r := startProxy(t, setup{Config: Config{Datacenter: func() string { return "dc1" }}}, n.address())
	for range 2 {
		c := r.dial()
		c.send(query(1, readCarts))
		c.expectError(1, codeServer, `in datacenter "dc2", not "dc1"`)
	}
	r.awaitMetric("refused_total", "datacenter", 2)
	if len(n.ran(readCarts)) > 0 {
		t.Error("the read was run")
	}
}

func TestOtherDatacentersAreShownWholeOrNotAtAll(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1", "dc2", "dc2")
	var first int
	_, _ = fmt.Sscanf(freePorts(t), "%d", &first)
	for name, config := range map[string]Config{"local only": {LocalOnly: true}, "too few ports": {NodePorts: fmt.Sprintf("%d-%d", first, first+2)}} {
		peers := startProxy(t, setup{Config: config}, nodes[0].address()).dial().peers("peers_v2")
		if got := slices.Sorted(maps.Keys(peers)); !slices.Equal(got, []string{"2"}) {
			t.Errorf("%s: got %v, want the other node of dc1", name, peers)
		}
	}
}

func TestGocqlHasARingOnlyOfTheWholeCluster(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc2")
	for name, test := range map[string]struct {
		setup  setup
		driver string
		ring   bool
	}{
		"whole":          {setup{}, "gocql", true},
		"one node":       {oneNode(), "gocql", false},
		"local only":     {setup{Config: Config{LocalOnly: true}}, "gocql", false},
		"another driver": {oneNode(), "Java", true},
	} {
		c := startProxy(t, test.setup, nodes[0].address()).dial()
		c.send(packet{4, 0, 0, opStartup, join(short(1), str("DRIVER_NAME"), str(test.driver))})
		c.expect(0, opReady)
		if got := c.call(query(1, "SELECT * FROM system.local")).body; strings.Contains(string(got), "Murmur3") != test.ring {
			t.Errorf("%s: got %q, want a partitioner: %v", name, got, test.ring)
		}
	}
}

func TestDriverFailsOverToAnotherDatacenter(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	_, nodes := newCluster(t, false, "dc1", "dc2")
	r := startProxy(t, setup{}, nodes[0].address())
	r.holdCarts(time.Millisecond)
	config := r.driver()
	config.PoolConfig.HostSelectionPolicy = gocql.DCAwareRoundRobinPolicy("dc1")
	session := connect(t, config)
	r.awaitReadsOn(session, nodes[0])
	nodes[0].stop()
	r.awaitReadsOn(session, nodes[1])
	if r.metric("remote_reads_total", "") == 0 || !strings.Contains(r.log.String(), "reads in another datacenter") {
		t.Error("reads in dc2 went unnoticed")
	}
	c := r.dial()
	c.send(query(1, readCarts))
	c.expectError(1, codeServer, "no Cassandra node can be reached")
}
