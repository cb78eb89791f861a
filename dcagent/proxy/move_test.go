package proxy

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
)

// oneNode makes a proxy show drivers nothing but its own address.
func oneNode() setup { return setup{Config: Config{Advertise: "127.0.0.9:7777"}} }

func (c client) logIn(password string) {
	c.t.Helper()
	c.send(packet{4, 0, 0, opStartup, short(0)})
	c.expect(0, opAuthenticate)
	c.send(packet{4, 0, 0, opAuthResponse, long("\x00app\x00" + password)})
	c.expect(0, opAuthSuccess)
}

// errorsByStream reads so many errors, in any order, and returns what follows each one's code and text.
func (c client) errorsByStream(count int) (codes map[int]int, details map[int]string) {
	c.t.Helper()
	codes, details = map[int]int{}, map[int]string{}
	for range count {
		p, err := readPacket(c)
		if err != nil || p.op != opError {
			c.t.Fatalf("got %+v, %v; want an error", p, err)
		}
		f := fields(p.body)
		codes[p.stream], _ = f.integer(), f.str()
		details[p.stream] = string(f)
	}
	return codes, details
}

func TestClientMovesWhenItsNodeDiesAndNothingIsSentTwice(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc2", "dc1")
	for _, n := range nodes {
		n.demand("secret")
	}
	r := startProxy(t, oneNode(), nodes[0].address())
	r.holds.Set("geopcap", []hold.Rule{{SLA: "all", Hold: time.Millisecond, WriteHold: time.Millisecond}})
	c := r.dial()
	c.logIn("secret")
	c.peers("peers_v2")
	c.call(query(1, "USE shop"))
	const levelTwo = 2
	read := packet{4, 0, 2, opQuery, join(long("SELECT unanswered FROM shop.carts"), short(levelTwo), []byte{0})}
	// The write takes a stream on which a read has been answered.
	c.call(query(3, readCarts))
	c.send(read, query(3, "INSERT INTO carts (unanswered) VALUES (1)"))
	eventually(t, "both have arrived", func() bool { return len(nodes[0].ran("unanswered")) == 2 })
	nodes[0].stop()

	codes, details := c.errorsByStream(2)
	if codes[2] != codeReadTimeout || details[2] != string(join(short(levelTwo), integer(1), integer(1), []byte{0})) || codes[3] != codeServer {
		t.Errorf("got codes %x and details %x, want a timeout that drivers retry for the read, and a server error for the write", codes, details)
	}
	if got := c.call(query(2, "SELECT v FROM carts")).body; !bytes.HasSuffix(got, []byte("shop.carts")) {
		t.Errorf("got %q, want a row of the same keyspace", got)
	}
	c.call(query(3, "INSERT INTO carts (v) VALUES (1)"))
	if len(nodes[2].ran("carts")) != 2 || len(nodes[2].ran("unanswered")) > 0 || nodes[1].accepted.Load() > 0 {
		t.Errorf("the other local node ran %v, and the far one took %d connections", nodes[2].ran(""), nodes[1].accepted.Load())
	}
	r.awaitMetric("moved_connections_total", "", 1)
	r.awaitMetric("refused_total", "node_gone", 2)
	r.awaitMetric("write_hold_seconds", "", 1)
	if !r.proxy.replyPlaces.TryAcquire(r.proxy.limits.replies) {
		t.Error("the lost write kept its place among the held replies")
	}
	if strings.Contains(r.log.String(), "secret") {
		t.Error("the password is in the log")
	}
}

func TestHeldReadOutlivesItsNode(t *testing.T) {
	for _, compression := range []string{"", "lz4"} {
		a, b := new(node).start(t), new(node).start(t)
		r := startProxy(t, oneNode(), a.address(), b.address())
		r.holdCarts(10 * brief)
		c := r.dial().version5(compression, "")
		c.send(query5(1, "SELECT v FROM carts", "shop"))
		r.awaitHeld(1)
		first, second := a, b
		if len(b.ran("local")) > 0 {
			first, second = b, a
		}
		first.stop()
		// On a machine so slow that the hold ended first, the node may have had the read.
		if got, err := readPacket(c); err != nil || got.op != opResult && len(first.ran("carts")) == 0 && r.metric("refused_total", "node_gone") == 0 {
			t.Fatalf("compression %q: got %q, %v", compression, got.body, err)
		}
		c.call(query5(1, "SELECT v FROM other", "shop"))
		if len(second.ran("other")) != 1 || len(first.ran("carts"))+len(second.ran("carts")) > 1 {
			t.Errorf("compression %q: the nodes ran %v and %v", compression, first.ran(""), second.ran(""))
		}
	}
}

func TestClientLeavesANodeThatSaysItIsShuttingDown(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	r := startProxy(t, oneNode(), nodes[0].address())
	c := r.dial()
	c.peers("peers_v2")
	nodes[0].shuttingDown.Store(true)
	c.send(query(1, readCarts))
	c.expectError(1, codeReadTimeout, "went away")
	c.call(query(1, readCarts))
	if len(nodes[1].ran(readCarts)) != 1 {
		t.Errorf("the other node ran %v", nodes[1].ran(""))
	}
}

func TestClientIsDisconnectedWhereItCannotMove(t *testing.T) {
	for name, fault := range map[string]func(own, other *node){
		"its node is well and hangs up": func(own, _ *node) { own.each(func(c *nodeConn) { _ = c.Close() }) },
		"no node is left":               func(own, other *node) { other.stop(); own.stop() },
		"its password has changed":      func(own, other *node) { other.demand("new"); own.stop() },
	} {
		t.Run(name, func(t *testing.T) {
			_, nodes := newCluster(t, false, "dc1", "dc1")
			nodes[0].demand("old")
			c := startProxy(t, oneNode(), nodes[0].address()).dial()
			c.logIn("old")
			c.peers("peers_v2")
			fault(nodes[0], nodes[1])
			c.expectEnd()
		})
	}
}

func TestGocqlSendsALostReadAgainButNoWrite(t *testing.T) {
	for text, wantRuns := range map[string]int{readCarts: 1, writeCarts: 0} {
		_, nodes := newCluster(t, false, "dc1", "dc1")
		listener := listen(t)
		r := startProxy(t, setup{Config: Config{Advertise: listener.Addr().String()}, listener: listener}, nodes[0].address())
		config := r.driver()
		config.NumConns = 1
		session := connect(t, config)
		if err := session.Query(text).Exec(); err != nil {
			t.Fatal(err)
		}
		nodes[0].shuttingDown.Store(true)
		err := session.Query(text).Exec()
		if runs := len(nodes[1].ran(text)); runs != wantRuns || (err == nil) != (wantRuns == 1) {
			t.Errorf("%s: got %v, and the other node ran it %d times, want %d", text, err, runs, wantRuns)
		}
	}
}
