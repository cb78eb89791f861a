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
		if err := c.accept(ctx, n.internodeAddress().String(), n, c.relayPeer); err != nil {
			return err
		}
		if c.config.LinksByNode {
			if err := c.accept(ctx, n.Address(), n, c.relayClient); err != nil {
				return err
			}
		}
	}
	return nil
}

// accept relays each connection to the address until either end closes it. Cassandra
// logs a broken connection and opens another, so errors end here.
func (c *Cluster) accept(ctx context.Context, address string, to *Node, relay func(context.Context, net.Conn, *Node)) error {
	l, err := net.Listen("tcp", address)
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
			c.relays.Go(func() {
				ctx, cancel := context.WithCancel(ctx)
				defer cancel()
				context.AfterFunc(ctx, func() { _ = conn.Close() })
				relay(ctx, conn, to)
			})
		}
	})
	return nil
}

func (c *Cluster) relayClient(ctx context.Context, client net.Conn, to *Node) {
	c.join(ctx, lab.Route{From: Clients, To: to.Name()}, client, client, netip.AddrPortFrom(to.listen, c.cqlPort))
}

func (c *Cluster) relayPeer(ctx context.Context, peer net.Conn, to *Node) {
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
	route := lab.Route{From: c.nodes[from].datacenter, To: to.datacenter, Replication: true}
	if c.config.LinksByNode {
		route.From, route.To = c.nodes[from].Name(), to.Name()
	}
	var rest io.Reader = peer
	if c.config.Settings["inter_dc_tcp_nodelay"] == false {
		rest = withLateAcks(peer)
	}
	c.join(ctx, route, io.MultiReader(bytes.NewReader(greeting), rest), peer, netip.AddrPortFrom(to.listen, c.storagePort))
}

// join carries what a caller sends to a node's port, and the answers back.
func (c *Cluster) join(ctx context.Context, route lab.Route, sent io.Reader, caller net.Conn, to netip.AddrPort) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	node, err := new(net.Dialer).DialContext(ctx, "tcp", to.String())
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() {
		_ = node.Close()
		_ = caller.Close()
	})
	c.relays.Go(func() {
		defer cancel()
		_ = c.config.WAN.Copy(ctx, route.Back(), caller, node)
	})
	_ = c.config.WAN.Copy(ctx, route, node, sent)
}
