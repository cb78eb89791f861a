package lab

import (
	"bytes"
	"net"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// packetsInFlight bounds a socket's queue. Like a router's, it drops when full.
const packetsInFlight = 4096

// packetConn delays what it sends. Jitter can reorder packets.
type packetConn struct {
	net.PacketConn
	network    network
	unregister func()
	timer      *precise.Timer

	mu     sync.Mutex
	queue  []packet // by due time
	closed bool
}

type packet struct {
	data []byte
	to   net.Addr
	due  time.Time
}

func newPacketConn(n network, socket net.PacketConn) *packetConn {
	c := &packetConn{
		PacketConn: socket,
		network:    n,
		unregister: n.register(socket.LocalAddr()),
		timer:      precise.NewTimer(),
	}
	go func() {
		for c.sendDue() {
			c.timer.Wait()
		}
	}()
	return c
}

func (c *packetConn) WriteTo(data []byte, to net.Addr) (int, error) {
	route, far := c.network.routeTo(to)
	if !far {
		return c.PacketConn.WriteTo(data, to)
	}
	due := time.Now().Add(c.network.wan.Delay(route))

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return 0, &net.OpError{Op: "write", Net: "udp", Source: c.LocalAddr(), Addr: to, Err: net.ErrClosed}
	}
	if c.network.wan.loses(route) || len(c.queue) == packetsInFlight {
		return len(data), nil
	}
	i := sort.Search(len(c.queue), func(i int) bool { return c.queue[i].due.After(due) })
	c.queue = slices.Insert(c.queue, i, packet{data: bytes.Clone(data), to: to, due: due})
	if i == 0 {
		c.timer.Set(due)
	}
	return len(data), nil
}

// sendDue sends the packets whose time has come, and reports whether the socket is open.
func (c *packetConn) sendDue() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.queue) > 0 {
		next := c.queue[0]
		if time.Until(next.due) > 0 {
			c.timer.Set(next.due)
			break
		}
		_, _ = c.PacketConn.WriteTo(next.data, next.to) // UDP promises nothing
		c.queue[0], c.queue = packet{}, c.queue[1:]
	}
	return !c.closed
}

// SetDeadline leaves writes alone; see SetWriteDeadline.
func (c *packetConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

// SetWriteDeadline does nothing: a write never waits, and a deadline on the
// socket would drop packets that had left in time.
func (c *packetConn) SetWriteDeadline(time.Time) error { return nil }

// Close drops the packets still on their way.
func (c *packetConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		c.closed, c.queue = true, nil
		c.unregister()
		c.timer.Close()
	}
	return c.PacketConn.Close()
}
