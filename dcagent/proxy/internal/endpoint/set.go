// Package endpoint keeps a listener for each Cassandra node, so that a driver can
// choose its coordinator without leaving the proxy.
package endpoint

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// MaxNodes is beyond nearly any cluster.
	MaxNodes = 1024
	// grace keeps the listener of a node that one of its peers has not heard of yet.
	grace = 10 * time.Minute
)

// Set is safe for concurrent use. Nodes are named by the address of their CQL port.
type Set struct {
	plan  Plan
	serve func(listener net.Listener, node netip.AddrPort)
	now   func() time.Time

	mu     sync.Mutex
	open   map[netip.AddrPort]*endpoint
	closed bool
}

type endpoint struct {
	listener     net.Listener
	address      netip.AddrPort
	missingSince time.Time
}

// NewSet returns a set that hands each new listener to serve, which must not block.
func NewSet(plan Plan, serve func(listener net.Listener, node netip.AddrPort)) *Set {
	return &Set{plan: plan, serve: serve, now: time.Now, open: map[netip.AddrPort]*endpoint{}}
}

// Open returns the address of a node's listener, and starts one if there is none.
func (s *Set) Open(node netip.AddrPort) (netip.AddrPort, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch e := s.open[node]; {
	case e != nil:
		return e.address, nil // even once closed, so that a driver does not forget a node while the proxy stops
	case s.closed:
		return netip.AddrPort{}, net.ErrClosed
	case len(s.open) >= MaxNodes:
		return netip.AddrPort{}, fmt.Errorf("%d nodes have a listener already", MaxNodes)
	}
	var err error
	for address := range s.plan(node) {
		var listener *net.TCPListener
		if listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address)); err == nil {
			s.open[node] = &endpoint{listener: listener, address: address}
			s.serve(listener, node)
			return address, nil
		}
	}
	return netip.AddrPort{}, fmt.Errorf("no free address or port: %w", err)
}

// Adopt takes a node's listener from an earlier proxy.
func (s *Set) Adopt(node netip.AddrPort, listener net.Listener, address netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[node] = &endpoint{listener: listener, address: address}
	s.serve(listener, node)
}

// Listeners returns them by node.
func (s *Set) Listeners() map[netip.AddrPort]net.Listener {
	s.mu.Lock()
	defer s.mu.Unlock()
	listeners := map[netip.AddrPort]net.Listener{}
	for node, e := range s.open {
		listeners[node] = e.listener
	}
	return listeners
}

// Keep is told the nodes that are shown, and closes the listeners of those that have
// long been missing. Their connections stay.
func (s *Set) Keep(nodes []netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for node, e := range s.open {
		switch {
		case slices.Contains(nodes, node):
			e.missingSince = time.Time{}
		case e.missingSince.IsZero():
			e.missingSince = s.now()
		case s.now().Sub(e.missingSince) >= grace:
			_ = e.listener.Close()
			delete(s.open, node)
		}
	}
}

// Close closes every listener. It waits for no connection.
func (s *Set) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, e := range s.open {
		_ = e.listener.Close()
	}
}
