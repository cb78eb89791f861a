package cassandra

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/geopcap/geopcap/internal/lab"
)

// A node's first message to another starts with a magic number, flags and a
// length, and then gives the sender's broadcast address.
const senderStart, senderEnd = 9, 13

// startRelays listens on each node's broadcast address, so that all traffic
// between nodes crosses the WAN.
func (c *Cluster) startRelays() error {
	ctx, cancel := context.WithCancel(context.Background())
	c.stopRelays = cancel
	for _, n := range c.nodes {
		if n.broadcast == n.listen {
			continue
		}
		l, err := net.Listen("tcp", n.internodeAddress().String())
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = l.Close() })
		c.relays.Go(func() {
			for {
				conn, err := l.Accept()
				if err != nil {
					return
				}
				c.relays.Go(func() { c.relay(ctx, conn, n) })
			}
		})
	}
	return nil
}

// relay joins a peer's connection to a node until either closes it. Cassandra
// logs a broken connection and opens another, so errors end here.
func (c *Cluster) relay(ctx context.Context, peer net.Conn, to *Node) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = peer.Close() })

	// Every connection comes from 127.0.0.1, so only its first bytes tell which link it takes.
	greeting := make([]byte, senderEnd)
	if _, err := io.ReadFull(peer, greeting); err != nil {
		return
	}
	sender := netip.AddrFrom4([4]byte(greeting[senderStart:]))
	from := slices.IndexFunc(c.nodes, func(n *Node) bool { return n.broadcast == sender })
	if from < 0 {
		return
	}
	node, err := new(net.Dialer).DialContext(ctx, "tcp", netip.AddrPortFrom(to.listen, c.storagePort).String())
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = node.Close() })

	route := lab.Route{From: c.nodes[from].datacenter, To: to.datacenter, Replication: true}
	c.relays.Go(func() {
		defer cancel()
		_ = c.config.WAN.Copy(ctx, route.Back(), peer, node)
	})
	_ = c.config.WAN.Copy(ctx, route, node, io.MultiReader(bytes.NewReader(greeting), peer))
}
