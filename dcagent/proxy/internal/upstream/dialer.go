// Package upstream connects to one of several Cassandra nodes, and does not let a
// dead one keep a client waiting.
package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// headStart is how long a node has before the next is tried beside it: far more
	// than a handshake within a datacenter, far less than any driver's patience.
	headStart = 150 * time.Millisecond
	// timeout leaves time to tell a driver why, before it gives up at 5 s.
	timeout = 4 * time.Second
	// penalty is how long a node that failed is tried last.
	penalty = 5 * time.Second
)

// Dialer spreads connections over the nodes in turn. It is safe for concurrent use.
type Dialer struct {
	roster *Roster
	tls    *tls.Config
	failed func(Failure)

	mu       sync.Mutex
	turn     int
	failedAt map[string]time.Time
}

// Failure is an attempt on a node that came to nothing.
type Failure struct {
	Address string
	Cause   error
	// Repeated is true for all but one failure of a node in 5 s.
	Repeated bool
}

// NewDialer returns a dialer that calls failed whenever a node could not be used.
// Connections are plain if config is nil.
func NewDialer(roster *Roster, config *tls.Config, failed func(Failure)) *Dialer {
	return &Dialer{roster: roster, tls: config, failed: failed, failedAt: map[string]time.Time{}}
}

type attempt struct {
	address string
	conn    net.Conn
	err     error
}

// Dial returns a connection to the first node of the datacenter that answers in the
// protocol version. The healthy upstreams are tried first, then the roster's other
// members. The node to avoid, if that is set, is not returned.
func (d *Dialer) Dial(ctx context.Context, version byte, avoid netip.AddrPort) (net.Conn, error) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	results, decided := make(chan attempt), make(chan struct{})
	defer close(decided)

	untried := d.order()
	var running []string
	var failures []error
	for len(untried)+len(running) > 0 {
		var impatient <-chan time.Time
		if len(untried) > 0 {
			go d.try(limited, untried[0], version, avoid, results, decided)
			running, untried = append(running, untried[0]), untried[1:]
			impatient = time.After(headStart)
		}
		select {
		case <-impatient:
		case <-ctx.Done():
			return nil, ctx.Err()
		case a := <-results:
			i := slices.Index(running, a.address)
			if a.err == nil {
				for _, overtaken := range running[:i] {
					d.penalise(overtaken, fmt.Errorf("no answer within %v", headStart))
				}
				return a.conn, nil
			}
			if errors.Is(a.err, ErrVersion) {
				return nil, a.err
			}
			if ctx.Err() == nil {
				d.penalise(a.address, a.err)
			}
			running = slices.Delete(running, i, i+1)
			failures = append(failures, fmt.Errorf("%s: %w", a.address, a.err))
		}
	}
	return nil, errors.Join(failures...)
}

// ErrSlow as the cause of a context's end makes [Dialer.DialNode] blame the node.
var ErrSlow = errors.New("no answer in time")

// DialNode returns a connection to one node, which need not be among the dialer's own.
func (d *Dialer) DialNode(ctx context.Context, node netip.AddrPort, version byte) (net.Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, ErrSlow)
	defer cancel()
	conn, err := connect(ctx, node.String(), d.tlsFor(node), version)
	if err != nil && !errors.Is(err, ErrVersion) && (ctx.Err() == nil || errors.Is(context.Cause(ctx), ErrSlow)) {
		d.penalise(node.String(), err)
	}
	return conn, err
}

// tlsFor keeps the name by which a node was configured, which its certificate may need.
func (d *Dialer) tlsFor(node netip.AddrPort) *tls.Config {
	name, listed := d.roster.nameOf(node)
	if d.tls == nil || d.tls.ServerName != "" || !listed {
		return d.tls
	}
	config := d.tls.Clone()
	config.ServerName, _, _ = net.SplitHostPort(name)
	return config
}

func (d *Dialer) try(ctx context.Context, address string, version byte, avoid netip.AddrPort, results chan<- attempt, decided <-chan struct{}) {
	conn, err := connect(ctx, address, d.tls, version)
	if err == nil {
		node, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
		d.roster.resolved(address, node)
		if err = d.roster.Check(node); node == avoid {
			err = errors.New("it is shutting down")
		}
		if err != nil {
			_ = conn.Close()
		}
	}
	select {
	case results <- attempt{address, conn, err}:
	case <-decided:
		if err == nil {
			_ = conn.Close()
		}
	}
}

// order starts with the healthy node whose turn it is, and ends with those that failed lately.
func (d *Dialer) order() []string {
	spares, _ := d.roster.Members()
	d.mu.Lock()
	defer d.mu.Unlock()
	var healthy, suspect []string
	for _, address := range d.roster.upstreams {
		if time.Since(d.failedAt[address]) < penalty {
			suspect = append(suspect, address)
		} else {
			healthy = append(healthy, address)
		}
	}
	first := d.turn % max(len(healthy), 1)
	d.turn++
	healthy = slices.Concat(healthy[first:], healthy[:first])
	for _, spare := range spares {
		_, listed := d.roster.nameOf(spare)
		switch address := spare.String(); {
		case listed:
		case time.Since(d.failedAt[address]) < penalty:
			suspect = append(suspect, address)
		default:
			healthy = append(healthy, address)
		}
	}
	return append(healthy, suspect...)
}

func (d *Dialer) penalise(address string, err error) {
	d.mu.Lock()
	maps.DeleteFunc(d.failedAt, func(_ string, at time.Time) bool { return time.Since(at) >= penalty })
	repeated := time.Since(d.failedAt[address]) < penalty
	if !repeated {
		d.failedAt[address] = time.Now()
	}
	d.mu.Unlock()
	d.failed(Failure{address, err, repeated})
}
