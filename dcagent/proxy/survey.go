package proxy

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// describe forwards a read of a table that describes nodes, whose rows will be edited.
func (p *requestPump) describe(ctx context.Context, h frame.Header, s knownStatement) error {
	if s.Table.Name != "local" && p.mayShowPeers(s.Table.Name) {
		if err := p.survey(ctx, h, s.Table.Name); err != nil {
			return err
		}
		if p.wouldHideMain() {
			defer p.drain()
			return p.reject(refuse(h, moved, message.Overloaded, "this node is now served at the contact point; ask there"))
		}
	}
	p.watched.add(h.Stream, watch{purpose: discovering, statement: s})
	return p.relay.Pass()
}

// mayShowPeers reports whether the client will dial exactly the addresses it is
// shown. One that guessed a port might find Cassandra behind it.
func (p *requestPump) mayShowPeers(table string) bool {
	byPort := p.proxy.nodePorts.isSet()
	switch {
	case p.site.entrances == nil, byPort && p.ignoresPorts:
		return false
	case table == "peers_v2", p.readPorts, p.node.IsValid():
		return true
	default:
		return !byPort && p.site.main.Port() == defaultPort
	}
}

// wouldHideMain reports whether the answer would make a driver forget its contact
// point, which happens at the entrance of a node that has since become the home.
func (p *requestPump) wouldHideMain() bool {
	home := p.site.home.Load()
	return p.node.IsValid() && home != nil && *home == p.node
}

// survey learns the ring just before the client does, under the client's login and
// on its request's stream. If the node will not tell, the last view stands.
func (p *requestPump) survey(ctx context.Context, h frame.Header, table string) error {
	local, err := p.ask(ctx, h, discovery.SelectLocal)
	if local == nil {
		return err
	}
	peers, err := p.ask(ctx, h, discovery.SelectPeers)
	if peers == nil && err == nil && table == "peers" {
		peers, err = p.ask(ctx, h, discovery.SelectLegacyPeers)
	}
	if peers == nil {
		return err
	}
	p.readPorts = p.readPorts || table == "peers_v2"
	reached := addressOf(p.upstream.Conn.RemoteAddr())
	if ring, ok := discovery.ReadRing(reached, *local, *peers); ok {
		p.view.Store(p.viewOf(ring, reached))
	}
	return nil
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

func (s *session) viewOf(ring discovery.Ring, reached netip.AddrPort) *discovery.View {
	members := []netip.AddrPort{reached}
	for _, node := range ring.Near {
		members = append(members, node.Address)
	}
	s.site.members.Store(&members)
	s.site.entrances.Keep(members)
	if !s.node.IsValid() {
		s.site.home.CompareAndSwap(nil, &reached)
	}
	home := s.site.home.Load()
	view := &discovery.View{Ring: ring, Entrances: map[netip.AddrPort]netip.AddrPort{}}
	for _, node := range ring.Near {
		// At the main listener, its address is taken by the node that answers.
		if s.node.IsValid() && home != nil && *home == node.Address {
			view.Entrances[node.Address] = s.public(s.site.main)
		} else if entrance, found := s.entranceOf(node.Address); found {
			view.Entrances[node.Address] = entrance
		}
	}
	return view
}

func (s *session) entranceOf(node netip.AddrPort) (netip.AddrPort, bool) {
	listener, err := s.site.entrances.Open(node)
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
