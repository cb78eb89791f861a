package proxy

import (
	"bytes"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// expectRoute checks that a read sent to an address is held, and reaches one node.
func (r *rig) expectRoute(address string, n *node) {
	r.t.Helper()
	held, ran := r.metric("hold_seconds", ""), len(n.ran(readCarts))
	r.dialAt(address).call(query(1, readCarts))
	r.awaitHeld(held + 1)
	if len(n.ran(readCarts)) != ran+1 {
		r.t.Errorf("a read at %s did not reach the node at %s", address, n.address())
	}
}

func (r *rig) awaitReadsOn(session *gocql.Session, nodes ...*node) {
	r.t.Helper()
	for _, n := range nodes {
		before := len(n.ran(readCarts))
		eventually(r.t, "a read reaches "+n.address(), func() bool {
			_ = session.Query(readCarts).Exec() // one may be caught by a node's end
			return len(n.ran(readCarts)) > before
		})
	}
}

// freePorts returns a range in which at least the first port was free just now.
func freePorts(t *testing.T) string {
	listener := listen(t)
	defer listener.Close()
	first := min(listener.Addr().(*net.TCPAddr).Port, 65_000)
	return fmt.Sprintf("%d-%d", first, first+100)
}

func TestEachNodeHasAnEndpoint(t *testing.T) {
	for name, config := range map[string]Config{"addresses": {}, "ports": {NodePorts: freePorts(t)}} {
		t.Run(name, func(t *testing.T) {
			_, nodes := newCluster(t, false, "dc1", "dc1", "dc1", "dc2")
			r := startProxy(t, setup{Config: config}, nodes[0].address())
			r.holdCarts(time.Millisecond)
			peers := r.dial().peers("peers_v2")
			if got := slices.Sorted(maps.Keys(peers)); !slices.Equal(got, []string{"2", "3", "4"}) {
				t.Fatalf("got %v, want the three other nodes", peers)
			}
			r.expectRoute(r.address, nodes[0])
			r.expectRoute(peers["2"], nodes[1])
			r.expectRoute(peers["3"], nodes[2])
			r.expectRoute(peers["4"], nodes[3])
			want := map[string]string{"1": r.address, "3": peers["3"], "4": peers["4"]}
			if got := r.dialAt(peers["4"]).peers("peers_v2"); got["1"] != r.address || got["2"] != peers["2"] {
				t.Errorf("the peers of the node in dc2 are %v", got)
			}
			if got := r.dialAt(peers["2"]).peers("peers_v2"); !maps.Equal(got, want) {
				t.Errorf("the second node's peers are %v, want %v", got, want)
			}

			go r.stop()
			eventually(t, "the endpoint is closed", func() bool {
				listener, err := net.Listen("tcp", peers["2"])
				return err == nil && listener.Close() == nil
			})
		})
	}
}

func TestSidecarsOnOneHostDoNotCollide(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	config := Config{NodePorts: freePorts(t)}
	a, b := startProxy(t, setup{Config: config}, nodes[0].address()), startProxy(t, setup{Config: config}, nodes[0].address())
	b.holdCarts(time.Millisecond)
	first, second := a.dial().peers("peers_v2")["2"], b.dial().peers("peers_v2")["2"]
	if first == second {
		t.Errorf("both claim %s", first)
	}
	b.expectRoute(second, nodes[1])
}

func TestAdvertisedAddressHasTheNodePorts(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	r := startProxy(t, setup{Config: Config{NodePorts: freePorts(t), Advertise: "127.0.0.9:7777"}}, nodes[0].address())
	port, found := strings.CutPrefix(r.dial().peers("peers_v2")["2"], "127.0.0.9:")
	if !found {
		t.Fatalf("got %s", port)
	}
	if got := r.dialAt("127.0.0.1:" + port).peers("peers_v2"); got["1"] != "127.0.0.9:7777" {
		t.Errorf("got %v", got)
	}
}

func TestNoPeerIsShownThatADriverMightMiss(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	taken := listen(t).Addr().(*net.TCPAddr).Port
	for name, test := range map[string]struct {
		config        Config
		table, driver string
	}{
		"behind NAT":             {Config{Advertise: "127.0.0.9:7777"}, "peers_v2", "Java"},
		"port left to guess":     {Config{}, "peers", "Java"},
		"table without ports":    {Config{NodePorts: freePorts(t)}, "peers", "Java"},
		"driver without ports":   {Config{NodePorts: freePorts(t)}, "peers_v2", "github.com/gocql/gocql"},
		"no port free to listen": {Config{NodePorts: fmt.Sprintf("%d-%d", taken, taken)}, "peers_v2", "Java"},
	} {
		c := startProxy(t, setup{Config: test.config}, nodes[0].address()).dial()
		c.send(packet{4, 0, 0, opStartup, join(short(1), str("DRIVER_NAME"), str(test.driver))})
		c.expect(0, opReady)
		if peers := c.peers(test.table); len(peers) > 0 {
			t.Errorf("%s: got %v", name, peers)
		}
	}
}

// The Java driver finds nodes in one table, and awaits schema agreement in the other.
func TestOldTableIsShownToAClientThatKnowsThePorts(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	c := startProxy(t, setup{}, nodes[0].address()).dial()
	endpoint := netip.MustParseAddrPort(c.peers("peers_v2")["2"])
	if got := c.peers("peers"); got["2"] != endpoint.Addr().String()+":9042" {
		t.Errorf("got %v, want the address of %v", got, endpoint)
	}
}

func TestServerWithoutPeersV2(t *testing.T) {
	_, nodes := newCluster(t, true, "dc1", "dc1", "dc2")
	listener, err := net.Listen("tcp", fmt.Sprintf("127.9.%d.%d:9042", nodes[0].cluster.port>>8, nodes[0].cluster.port&0x7F+1))
	if err != nil {
		t.Skipf("the default port is taken: %v", err)
	}
	r := startProxy(t, setup{listener: listener, Config: Config{LocalOnly: true}}, nodes[0].address())
	r.holdCarts(time.Millisecond)
	r.awaitReadsOn(connect(t, r.driver()), nodes[0], nodes[1])
	if nodes[2].accepted.Load() > 0 {
		t.Error("the other datacenter was dialled")
	}
}

func TestGocqlSeesEveryNodeOfAServerWithoutPeersV2OnAnyPort(t *testing.T) {
	_, nodes := newCluster(t, true, "dc1", "dc1", "dc2")
	r := startProxy(t, setup{}, nodes[0].address())
	r.awaitReadsOn(connect(t, r.driver()), nodes...)
}

func TestEventsNameEndpoints(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1", "dc2")
	c := startProxy(t, setup{Config: Config{LocalOnly: true}}, nodes[0].address()).dial()
	c.send(packet{4, 0, 0, opRegister, short(0)})
	c.expect(0, opReady)
	endpoint := c.peers("peers_v2")["2"]
	for _, event := range [][2]string{{"STATUS_CHANGE", "DOWN"}, {"STATUS_CHANGE", "UP"}, {"TOPOLOGY_CHANGE", "REMOVED_NODE"}} {
		nodes[0].announce(nodeEvent(event[0], event[1], nodes[2].address()))
		nodes[0].announce(nodeEvent(event[0], event[1], nodes[1].address()))
		if got, want := c.expect(-1, opEvent).body, nodeEvent(event[0], event[1], endpoint); !bytes.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDriverFollowsNodesThatJoinAndDie(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	cluster, nodes := newCluster(t, false, "dc1", "dc1", "dc2")
	r := startProxy(t, setup{Config: Config{LocalOnly: true}}, nodes[0].address(), nodes[1].address())
	r.holdCarts(time.Millisecond)
	session := connect(t, r.driver())
	r.awaitReadsOn(session, nodes[0], nodes[1])

	near, far := cluster.join("dc1"), cluster.join("dc2")
	for _, n := range nodes {
		n.announce(nodeEvent("TOPOLOGY_CHANGE", "NEW_NODE", far.address()))
		n.announce(nodeEvent("TOPOLOGY_CHANGE", "NEW_NODE", near.address()))
	}
	r.awaitReadsOn(session, near)

	for _, n := range nodes[:2] {
		n.stop()
		cluster.remove(n)
	}
	r.awaitReadsOn(session, near)
	r.expectRoute(r.address, near)
	if nodes[2].accepted.Load()+far.accepted.Load() > 0 {
		t.Error("the other datacenter was dialled")
	}
}

func TestMainListenerKeepsItsNodeUntilThatFreezes(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	steady := startProxy(t, setup{}, nodes[0].address(), nodes[1].address())
	steady.holdCarts(time.Millisecond)
	home, other := nodes[0], nodes[1]
	if steady.dial().peers("peers_v2")["1"] != "" {
		home, other = other, home
	}
	for range 3 {
		steady.expectRoute(steady.address, home)
	}

	hasty := startProxy(t, setup{limits: func(l *limits) { l.home = brief }}, home.address())
	hasty.holdCarts(time.Millisecond)
	hasty.dial().peers("peers_v2")
	home.frozen.Store(true)
	hasty.expectRoute(hasty.address, other)
	if hasty.metric("upstream_failures_total", home.address()) == 0 {
		t.Error("the frozen node was not counted")
	}
}

func TestMainListenerMovesWhenItsNodeDies(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1", "dc1")
	r := startProxy(t, setup{}, nodes[0].address())
	r.holdCarts(time.Millisecond)
	before := r.dial().peers("peers_v2")
	third := r.dialAt(before["3"])
	third.peers("peers_v2")
	nodes[0].stop()
	nodes[2].frozen.Store(true) // so that only the second node can take over
	r.expectRoute(r.address, nodes[1])

	after := third.peers("peers_v2")
	if after["2"] != r.address || after["1"] == r.address {
		t.Errorf("got %v, want the second node at %s", after, r.address)
	}
	dead := r.dialAt(after["1"])
	dead.send(query(1, readCarts))
	dead.expectError(1, codeServer, "behind this address cannot be reached")

	outdated := r.dialAt(before["2"])
	outdated.send(query(1, "SELECT * FROM system.peers_v2"))
	outdated.expectError(1, codeOverloaded, "contact point")
	outdated.expectEnd()
}
