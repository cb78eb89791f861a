package proxy

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/upstream"
	"github.com/geopcap/geopcap/internal/dataplane/release"
)

// describe forwards a read of a table that describes nodes, whose rows will be edited.
func (p *requestPump) describe(ctx context.Context, h frame.Header, s knownStatement, level hold.Level) error {
	// What gocql is told of the local node depends on whether it will see the whole cluster.
	peers := s.Table.Name != "local"
	if peers || p.gocql.Load() && p.view.Load() == nil {
		if err := p.renewView(ctx, h, s.Table.Name); err != nil {
			return err
		}
	}
	if peers && p.wouldHideMain() {
		defer p.drain()
		return p.reject(refuse(h, moved, message.Overloaded, "this node is now served at the contact point; ask there"))
	}
	p.watched.add(h.Stream, watch{purpose: discovering, statement: s})
	p.noteRead(h.Stream, level)
	return p.relay.Pass()
}

// renewView leaves the last view standing if the node will not tell.
func (p *requestPump) renewView(ctx context.Context, h frame.Header, table string) error {
	asked := p.reached()
	ring, err := p.survey(ctx, h)
	if err == nil && p.reached() != asked {
		ring, err = p.survey(ctx, h)
	}
	if ring == nil || !ring.Direct {
		return err
	}
	p.readPorts = p.readPorts || table == "peers_v2" && p.hasPeersV2
	if p.mayShowPeers() {
		p.view.Store(p.viewOf(*ring))
	}
	return nil
}

// mayShowPeers reports whether the client will dial exactly the addresses it is
// shown. One that guessed a port might find Cassandra behind it.
func (p *requestPump) mayShowPeers() bool {
	byPort, gocql := p.proxy.nodePorts.isSet(), p.gocql.Load()
	switch {
	case p.site.endpoints == nil, byPort && gocql:
		return false
	case gocql, p.readPorts, p.node.IsValid():
		return true
	default:
		return !byPort && p.site.main.Port() == defaultPort
	}
}

// checkDatacenter is for a session's first statement, since only a client that has logged
// in can ask a node where it is. It refuses an upstream in the wrong datacenter.
func (p *requestPump) checkDatacenter(ctx context.Context, h frame.Header) (*refusal, error) {
	reached := p.reached()
	if p.proxy.roster.InDoubt(reached) {
		if _, err := p.survey(ctx, h); err != nil {
			return nil, err
		}
	}
	wrong := p.proxy.roster.Check(reached)
	if p.remote = wrong != nil; !p.remote || p.node.IsValid() {
		return nil, nil
	}
	p.proxy.reportUpstream(upstream.Failure{Address: reached.String(), Cause: wrong})
	return refuse(h, elsewhere, message.ServerError, fmt.Sprintf("cannot use upstream %s: %v", reached, wrong)), nil
}

// wouldHideMain reports whether the answer would make a driver forget its contact
// point, which happens at the endpoint of a node that has since become the home.
func (p *requestPump) wouldHideMain() bool {
	home := p.site.home.Load()
	return p.node.IsValid() && home != nil && *home == p.node
}

// survey learns the ring under the client's login, and on its request's stream.
// It returns nil if the node will not tell.
func (p *requestPump) survey(ctx context.Context, h frame.Header) (*discovery.Ring, error) {
	reached := p.reached()
	local, err := p.ask(ctx, h, discovery.SelectLocal)
	if local == nil {
		return nil, err
	}
	peers, err := p.ask(ctx, h, discovery.SelectPeers)
	if p.hasPeersV2 = peers != nil; peers == nil && err == nil {
		peers, err = p.ask(ctx, h, discovery.SelectLegacyPeers)
	}
	if peers == nil || p.reached() != reached {
		return nil, err
	}
	ring, ok := discovery.ReadRing(reached, *local, *peers)
	if !ok {
		return nil, nil
	}
	p.proxy.roster.Learn(reached, ring.Self.Datacenter, ring.PeerDatacenters())
	if text, untested := release.Version(ring.Self.Release).Untested(); untested {
		p.proxy.untestedRelease.Do(func() { p.proxy.log.Warn(text, "upstream", reached) })
	}
	return &ring, nil
}

// ask returns nil if the node answers with anything but rows.
func (p *requestPump) ask(ctx context.Context, h frame.Header, text string) (*message.Rows, error) {
	if err := p.relay.Flush(); err != nil {
		return nil, err
	}
	answer := make(chan *message.Rows, 1)
	p.watched.add(h.Stream, watch{purpose: surveying, answer: answer})
	if err := p.upstream.Send(message.Query(h.Version, h.Stream, text)); err != nil {
		return nil, err
	}
	select {
	case rows := <-answer:
		return rows, nil
	case <-time.After(frame.StallTimeout):
		return nil, fmt.Errorf("asking the node for its peers: %w", os.ErrDeadlineExceeded)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (s *session) viewOf(ring discovery.Ring) *discovery.View {
	shown := s.site.shownNodes()
	s.site.endpoints.Keep(shown)
	if !s.node.IsValid() {
		s.site.home.CompareAndSwap(nil, new(ring.Self.Address))
	}
	home := s.site.home.Load()
	view := &discovery.View{Ring: ring, Endpoints: map[netip.AddrPort]netip.AddrPort{}}
	for _, node := range shown {
		if node == ring.Self.Address {
			continue
		}
		// At the main listener, its address is taken by the node that answers.
		if s.node.IsValid() && home != nil && *home == node {
			view.Endpoints[node] = s.public(s.site.main)
		} else if endpoint, found := s.endpointOf(node); found {
			view.Endpoints[node] = endpoint
		}
	}
	return view
}

func (s *session) endpointOf(node netip.AddrPort) (netip.AddrPort, bool) {
	listener, err := s.site.endpoints.Open(node)
	if err != nil {
		s.proxy.metrics.Refuse(noListener)
		s.proxy.log.Warn("cannot listen for a node, so drivers will not see it", "node", node, "error", err)
		return listener, false
	}
	return s.public(listener), true
}

func (s *session) public(listener netip.AddrPort) netip.AddrPort {
	return s.site.public(listener, addressOf(s.socket.LocalAddr()))
}
