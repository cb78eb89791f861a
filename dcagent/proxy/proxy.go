// Package proxy stands between CQL drivers and Cassandra, and holds the reads, and
// the replies to writes, that a [hold.Table] covers. Everything else passes at once.
//
// Each client connection has its own connection to one node, so stream ids,
// credentials and compression go through untouched. Every node that a driver
// discovers is a listener of the proxy.
package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/delay"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/endpoint"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/reissue"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/upstream"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
)

const acceptRetry = 100 * time.Millisecond

// Proxy is a CQL proxy for protocol versions 3, 4 and 5.
type Proxy struct {
	holds     *hold.Table
	sampler   *traffic.Sampler
	tls       *tls.Config
	advertise netip.AddrPort
	nodePorts portRange
	localOnly bool
	limits    limits
	log       *slog.Logger
	metrics   *proxymetrics.Metrics
	roster    *upstream.Roster
	upstreams *upstream.Dialer
	prepared  *preparedStatements
	buffers   frame.Budget
	reissues  *reissue.Pool

	replyPlaces *semaphore.Weighted
	connections atomic.Int64
	// These are warned of once.
	untestedRelease, remoteRead, tooManyNodes sync.Once
}

// New checks the configuration. It does not connect to Cassandra, which may still be down.
func New(config Config) (*Proxy, error) {
	p, err := newProxy(config, defaultLimits())
	if err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	return p, nil
}

func newProxy(config Config, limits limits) (*Proxy, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	limits.requestBytes = cmp.Or(config.MaxRequestBytes, limits.requestBytes)
	// A request may be in memory both compressed and not.
	limits.buffered = max(limits.buffered, 3*config.MaxRequestBytes)
	p := &Proxy{localOnly: config.LocalOnly, holds: config.Holds, sampler: traffic.Unseal(config.Sampler), tls: config.TLS, limits: limits, log: cmp.Or(config.Logger, slog.Default())}
	p.buffers.Limit, p.reissues = limits.buffered, reissue.NewPool(limits.reissues)
	p.replyPlaces = semaphore.NewWeighted(limits.replies)
	var err error
	if p.advertise, err = config.advertised(); err != nil {
		return nil, err
	}
	if p.nodePorts, err = parsePortRange(config.NodePorts); err != nil {
		return nil, err
	}
	if p.prepared, err = newPreparedStatements(limits.prepared); err != nil {
		return nil, err
	}
	if p.metrics, err = newMetrics(config); err != nil {
		return nil, err
	}
	if config.Datacenter == nil {
		config.Datacenter = func() string { return "" }
	}
	p.roster = upstream.NewRoster(config.Upstreams, config.Datacenter)
	p.upstreams = upstream.NewDialer(p.roster, config.UpstreamTLS, p.reportUpstream)
	return p, nil
}

func (p *Proxy) reportUpstream(f upstream.Failure) {
	p.metrics.UpstreamFailures.WithLabelValues(f.Address).Inc()
	if !f.Repeated {
		p.log.Warn("cannot use upstream", "upstream", f.Address, "error", f.Cause)
	}
}

// Serve accepts clients until ctx ends or the listener is closed, which is an error.
// Then it refuses new requests, waits up to 10 s for the others to be answered,
// held ones included, and returns. It closes the listener, and those that it
// opened for single nodes.
func (p *Proxy) Serve(ctx context.Context, listener net.Listener) error {
	defer listener.Close()
	at := &site{proxy: p, main: addressOf(listener.Addr())}
	if !at.main.IsValid() && (!p.advertise.IsValid() || p.nodePorts.isSet()) {
		return fmt.Errorf("proxy: the listener has no IP address to advertise: got %q", listener.Addr())
	}
	at.handover, _ = listener.(*handover.Listener)
	at.scheduler = delay.NewScheduler(p.limits.held, p.metrics.Released)
	defer at.scheduler.Close()
	at.replyScheduler = delay.NewScheduler(reservedAhead(), p.metrics.ReleasedWrite)
	defer at.replyScheduler.Close()
	var running sync.WaitGroup
	defer running.Wait()
	ctx, shutDown := context.WithCancel(ctx)
	defer shutDown()
	context.AfterFunc(ctx, func() { _ = listener.Close() })

	accept := func(listener net.Listener, node netip.AddrPort) error {
		return p.accept(ctx, listener, func(conn net.Conn) {
			running.Go(func() { p.serveClient(ctx, at, node, conn, nil) })
		})
	}
	if plan := at.plan(); plan != nil {
		at.endpoints = endpoint.NewSet(plan, func(listener net.Listener, node netip.AddrPort) {
			p.log.Info("listening for a node", "node", node, "address", listener.Addr())
			running.Go(func() { _ = accept(listener, node) }) // it ends when the set closes it
		})
		defer at.endpoints.Close()
	}
	at.inherit(func(conn net.Conn, client *handover.Client) {
		running.Go(func() { p.serveClient(ctx, at, client.Node, conn, client) })
	})
	err := accept(listener, netip.AddrPort{})
	if at.handover.Begun() {
		at.leaveListeners()
	}
	return err
}

func (p *Proxy) accept(ctx context.Context, listener net.Listener, serve func(net.Conn)) error {
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			serve(conn)
		case ctx.Err() != nil:
			return nil //nolint:nilerr // the shutdown closed the listener
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("proxy: %w", err)
		default:
			// Running out of descriptors must not cost the clients that have one.
			p.log.Warn("cannot accept a client", "error", err)
			time.Sleep(acceptRetry)
		}
	}
}

func (p *Proxy) serveClient(ctx context.Context, at *site, node netip.AddrPort, conn net.Conn, inherited *handover.Client) {
	defer conn.Close()
	defer p.connections.Add(-1)
	if p.connections.Add(1) > int64(p.limits.connections) {
		p.metrics.Refuse(proxymetrics.TooManyConnections)
		return
	}
	p.metrics.Connections.Inc()
	defer p.metrics.Connections.Dec()

	held := at.scheduler.NewQueue()
	defer held.Close()
	err := newSession(at, node, conn, held).run(ctx, inherited)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.metrics.Refuse(stalled)
	}
	p.log.Debug("client left", "client", conn.RemoteAddr(), "cause", err)
}
