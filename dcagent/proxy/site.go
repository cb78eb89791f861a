package proxy

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"sync/atomic"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/delay"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/endpoint"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/upstream"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
)

// defaultPort is what drivers assume of a node when they are not told.
const defaultPort = 9042

// site is what one call of Serve listens on: the main listener and, where drivers
// can reach more, an endpoint for each node.
type site struct {
	proxy          *Proxy
	main           netip.AddrPort
	scheduler      *delay.Scheduler
	replyScheduler *delay.Scheduler
	handover       *handover.Listener
	// endpoints is nil if drivers are shown a single node.
	endpoints *endpoint.Set
	// home is the node that drivers know by the main listener's address. Their contact
	// point must stay among their nodes: after a restart nothing else listens.
	home atomic.Pointer[netip.AddrPort]
}

// plan returns nil where no endpoint could be relied on.
func (s *site) plan() endpoint.Plan {
	p := s.proxy
	switch {
	case p.nodePorts.isSet():
		return endpoint.Ports(s.main.Addr(), p.nodePorts.first, p.nodePorts.last)
	// Only Linux answers on all of 127/8, and no certificate names those addresses.
	case s.main.Addr().Is4() && s.main.Addr().IsLoopback() && runtime.GOOS == "linux" && p.tls == nil && !p.advertise.IsValid():
		return endpoint.LoopbackAddresses(s.main)
	default:
		return nil
	}
}

// public returns what to tell a driver that came to the local address about one of
// the site's listeners. A connection's address is never a wildcard, even if theirs is.
func (s *site) public(listener, local netip.AddrPort) netip.AddrPort {
	switch advertise := s.proxy.advertise; {
	case advertise.IsValid() && listener.Port() == s.main.Port():
		return advertise
	case advertise.IsValid():
		return netip.AddrPortFrom(advertise.Addr(), listener.Port())
	case listener.Addr().IsUnspecified():
		return netip.AddrPortFrom(local.Addr(), listener.Port())
	default:
		return listener
	}
}

// dial connects to an endpoint's node and no other, so that drivers see it fail and
// choose again. The main listener, whose node is the zero value, fails over.
func (s *site) dial(ctx context.Context, node netip.AddrPort, version byte) (net.Conn, error) {
	if node.IsValid() {
		return s.proxy.upstreams.DialNode(ctx, node, version)
	}
	return s.dialMain(ctx, version, netip.AddrPort{})
}

// dialMain stays in the proxy's datacenter, and away from the node to avoid.
func (s *site) dialMain(ctx context.Context, version byte, avoid netip.AddrPort) (net.Conn, error) {
	home := s.home.Load()
	if home != nil && *home != avoid && s.proxy.roster.Check(*home) == nil {
		if conn, err := s.dialBriefly(ctx, *home, version); err == nil || errors.Is(err, upstream.ErrVersion) {
			return conn, err
		}
	}
	conn, err := s.proxy.upstreams.Dial(ctx, version, avoid)
	if err == nil && home != nil {
		s.home.CompareAndSwap(home, new(addressOf(conn.RemoteAddr())))
	}
	return conn, err
}

func (s *site) dialBriefly(ctx context.Context, node netip.AddrPort, version byte) (net.Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, s.proxy.limits.home, upstream.ErrSlow)
	defer cancel()
	return s.proxy.upstreams.DialNode(ctx, node, version)
}

func (s *site) answers(ctx context.Context, node netip.AddrPort, version byte) bool {
	conn, err := s.dialBriefly(ctx, node, version)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

// shownNodes has the local ones first, so that they get listeners first. The other
// datacenters are shown whole or not at all.
func (s *site) shownNodes() []netip.AddrPort {
	p, room := s.proxy, endpoint.MaxNodes
	if p.nodePorts.isSet() {
		room = min(room, p.nodePorts.size())
	}
	near, far := p.roster.Members()
	if p.localOnly || len(far) == 0 {
		return near
	}
	if nodes := len(near) + len(far); nodes > room {
		p.tooManyNodes.Do(func() {
			p.log.Warn("drivers see only this datacenter, since not every node can have a listener", "nodes", nodes, "listeners", room)
		})
		return near
	}
	return append(near, far...)
}

// addressOf returns the zero value for anything but an IP address and port.
func addressOf(a net.Addr) netip.AddrPort {
	address, _ := netip.ParseAddrPort(a.String())
	return address
}
