package proxy

import (
	"bytes"
	"encoding/json"
	"net"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/dataplane/handover"
)

// handOver stops a proxy, and returns the listener of its successor.
func (r *rig) handOver(listener *handover.Listener) *handover.Listener {
	r.t.Helper()
	if err := listener.Begin(); err != nil {
		r.t.Fatal(err)
	}
	r.stop()
	var state handover.State
	encoded, err := json.Marshal(listener.Left())
	if err == nil {
		err = json.Unmarshal(encoded, &state)
	}
	if err == nil {
		listener, err = handover.Inherit(state)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	return listener
}

func TestClientsOutliveAHandover(t *testing.T) {
	_, nodes := newCluster(t, false, "dc1", "dc1")
	nodes[0].demand("secret")
	listener := handover.Wrap(listen(t))
	old := startProxy(t, setup{listener: listener}, nodes[0].address())
	old.holdCarts(brief)
	c := old.dial()
	c.logIn("secret")
	c.send(packet{4, 0, 0, opRegister, short(0)})
	c.expect(0, opReady)
	endpoint := c.peers("peers_v2")["2"]
	c.call(query(1, "USE shop"))
	other := old.dialAt(endpoint)
	other.call(query(1, readCarts))

	// One read is held, and the next has half arrived.
	halved := query(2, "SELECT v FROM carts").bytes()
	c.write(join(query(1, readCarts).bytes(), halved[:12]))
	old.awaitHeld(2)
	listener = old.handOver(listener)
	c.expect(1, opResult)
	c.write(halved[12:])
	meanwhile := old.dialAt(endpoint)
	meanwhile.send(query(1, readCarts))

	successor := startProxy(t, setup{listener: listener}, nodes[0].address())
	if got := c.expect(2, opResult).body; !bytes.HasSuffix(got, []byte("shop.carts")) {
		t.Errorf("got %q", got)
	}
	meanwhile.expect(1, opResult)
	successor.holdCarts(brief)
	other.call(query(1, readCarts))
	successor.awaitHeld(1)
	if first, second := len(nodes[0].ran("carts")), len(nodes[1].ran("carts")); first != 2 || second != 3 {
		t.Errorf("the nodes ran %d and %d reads, want 2 and 3", first, second)
	}
	nodes[0].announce(nodeEvent("STATUS_CHANGE", "DOWN", nodes[1].address()))
	if got, want := c.expect(-1, opEvent).body, nodeEvent("STATUS_CHANGE", "DOWN", endpoint); !bytes.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestHeldReplyIsSentBeforeAHandover(t *testing.T) {
	listener := handover.Wrap(listen(t))
	old, n := startHoldingWrites(t, brief, setup{listener: listener})
	c := old.dial()
	c.send(query(1, writeCarts))
	old.awaitMetric("write_hold_seconds", "", 1)
	startProxy(t, setup{listener: old.handOver(listener)}, n.address())
	c.expect(1, opResult)
	c.call(query(1, readCarts))
	if writes := len(n.ran(writeCarts)); writes != 1 {
		t.Errorf("the node ran the write %d times", writes)
	}
}

// interrupted calls a function before the last bytes of what is written next.
type interrupted struct {
	net.Conn
	before func()
}

func (c *interrupted) Write(b []byte) (int, error) {
	if c.before == nil {
		return c.Conn.Write(b)
	}
	n, _ := c.Conn.Write(b[:len(b)-5])
	c.before()
	c.before = nil
	rest, err := c.Conn.Write(b[n:])
	return n + rest, err
}

func TestHandoverInTheMiddleOfASegment(t *testing.T) {
	for _, compression := range []string{"", "lz4"} {
		listener := handover.Wrap(listen(t))
		r, n := start(t, 0, setup{listener: listener})
		conn := &interrupted{Conn: r.dial().Conn}
		c := client{t, conn}.version5(compression, "")
		for _, padding := range []int{10, 2 * segmentLimit} {
			conn.before = func() {
				listener = r.handOver(listener)
				r = startProxy(t, setup{listener: listener}, n.address())
			}
			text := readCarts + " WHERE v = '" + strings.Repeat("x", padding) + "'"
			c.call(query5(1, text, ""))
			if len(n.ran(text)) != 1 {
				t.Errorf("compression %q: a request of %d bytes did not arrive once", compression, len(text))
			}
		}
	}
}
