package lab

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// Network returns the network as a daemon in the datacenter sees it. Its sockets
// are real ones. An address that was not opened through this WAN is reached at once.
func (w *WAN) Network(datacenter string) transport.Network {
	return network{wan: w, datacenter: datacenter}
}

type network struct {
	wan        *WAN
	datacenter string
	host       transport.Host
}

func (n network) Listen(ctx context.Context, address string) (net.Listener, error) {
	l, err := n.host.Listen(ctx, address)
	if err != nil {
		return nil, err
	}
	return listener{Listener: l, unregister: n.register(l.Addr())}, nil
}

func (n network) ListenPacket(ctx context.Context, address string) (net.PacketConn, error) {
	c, err := n.host.ListenPacket(ctx, address)
	if err != nil {
		return nil, err
	}
	return newPacketConn(n, c), nil
}

// Dial adds the delay of both directions, so an accepted connection needs none.
func (n network) Dial(ctx context.Context, address string) (net.Conn, error) {
	remote, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err}
	}
	route, far := n.routeTo(remote)
	if !far {
		return n.host.Dial(ctx, address)
	}
	if err := n.handshake(ctx, route); err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: remote, Err: err}
	}
	c, err := n.host.Dial(ctx, remote.String())
	if err != nil {
		return nil, err
	}
	return newConn(n.wan, route, c.(*net.TCPConn)), nil
}

// handshake takes the round trip that opens a TCP connection.
func (n network) handshake(ctx context.Context, route Route) error {
	timer := precise.NewTimer()
	defer timer.Close()
	for _, r := range []Route{route, route.Back()} {
		if err := n.wan.travel(ctx, timer, r, time.Now(), n.wan.Delay(r)); err != nil {
			return err
		}
	}
	return nil
}

// register places an address in this datacenter until unregister is called.
func (n network) register(address net.Addr) (unregister func()) {
	s := socketOf(address)
	n.wan.mu.Lock()
	defer n.wan.mu.Unlock()
	n.wan.sockets[s] = n.datacenter
	return sync.OnceFunc(func() {
		n.wan.mu.Lock()
		defer n.wan.mu.Unlock()
		delete(n.wan.sockets, s)
	})
}

// routeTo returns the route to an address, if that is in another datacenter.
func (n network) routeTo(address net.Addr) (route Route, far bool) {
	s := socketOf(address)
	n.wan.mu.Lock()
	defer n.wan.mu.Unlock()
	to, known := n.wan.sockets[s]
	if !known {
		to, known = n.wan.sockets[s.wildcard()]
	}
	return Route{From: n.datacenter, To: to}, known && to != n.datacenter
}

func socketOf(address net.Addr) socket {
	s := socket{protocol: address.Network()}
	if a, ok := address.(interface{ AddrPort() netip.AddrPort }); ok {
		s.address = netip.AddrPortFrom(a.AddrPort().Addr().Unmap(), a.AddrPort().Port())
	}
	if s.address.Addr().IsUnspecified() {
		return s.wildcard()
	}
	return s
}

// wildcard returns the same port on every interface.
func (s socket) wildcard() socket {
	s.address = netip.AddrPortFrom(netip.Addr{}, s.address.Port())
	return s
}

type listener struct {
	net.Listener
	unregister func()
}

func (l listener) Close() error {
	l.unregister()
	return l.Listener.Close()
}
