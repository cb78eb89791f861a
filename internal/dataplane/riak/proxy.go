package riak

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
)

// limits bound what clients can make the proxy keep.
type limits struct {
	connections, heldBytes int64
	headerBytes            int
	// greeting is the time for a request's header to arrive.
	greeting, drain time.Duration
}

func defaultLimits() limits {
	return limits{connections: 10_000, heldBytes: 256 << 20, headerBytes: 128 << 10, greeting: 30 * time.Second, drain: 10 * time.Second}
}

// heldOverhead is about what a waiting request's goroutines and buffers take.
const heldOverhead = 32 << 10

type httpProxy struct {
	holds   *hold.Table
	tls     *tls.Config
	limits  limits
	log     *slog.Logger
	metrics *proxymetrics.Metrics
	nodes   *nodes
	forward *httputil.ReverseProxy

	held        *semaphore.Weighted
	connections atomic.Int64
}

// NewProxy returns a proxy that holds reads of single keys and the answers to writes,
// and passes all else at once. Its upstreams are URLs. It serves as [proxy.Proxy.Serve] does.
func NewProxy(config proxy.Config) (serve func(context.Context, net.Listener) error, err error) {
	p, err := newProxy(config, defaultLimits())
	if err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	return p.serve, nil
}

func newProxy(config proxy.Config, limits limits) (p *httpProxy, err error) {
	if config.Holds == nil {
		return nil, errors.New("no table of holds")
	}
	p = &httpProxy{
		holds: config.Holds, tls: config.TLS, limits: limits, log: cmp.Or(config.Logger, slog.Default()),
		held: semaphore.NewWeighted(limits.heldBytes),
	}
	if p.nodes, err = newNodes(config.Upstreams, config.UpstreamTLS); err != nil {
		return nil, fmt.Errorf("upstream: %w", err)
	}
	var addresses []string
	for _, n := range p.nodes.all {
		addresses = append(addresses, n.address)
	}
	if p.metrics, err = proxymetrics.New(config.Registerer, config.Holds, addresses); err != nil {
		return nil, err
	}
	p.nodes.failed = func(address string, repeated bool, cause error) {
		p.metrics.UpstreamFailures.WithLabelValues(address).Inc()
		if !repeated {
			p.log.Warn("cannot use upstream", "upstream", address, "error", cause)
		}
	}
	p.forward = &httputil.ReverseProxy{
		Transport: p.nodes, Rewrite: rewrite, ErrorHandler: p.unanswered,
		ErrorLog: slog.NewLogLogger(p.log.Handler(), slog.LevelDebug),
		ModifyResponse: func(*http.Response) error {
			p.metrics.Requests.Inc()
			return nil
		},
	}
	return p, nil
}

func (p *httpProxy) serve(ctx context.Context, listener net.Listener) error {
	defer p.nodes.transport.CloseIdleConnections()
	server := &http.Server{
		Handler: p, ConnState: p.admit, MaxHeaderBytes: p.limits.headerBytes, ReadHeaderTimeout: p.limits.greeting,
		ErrorLog: p.forward.ErrorLog,
	}
	defer server.Close()
	listener = httpOnly{listener, sync.OnceFunc(func() { p.log.Warn("refused a client", "cause", notHTTP) })}
	if p.tls != nil {
		listener = tls.NewListener(listener, p.tls)
	}
	stopped := make(chan error, 1)
	go func() { stopped <- server.Serve(listener) }()
	var err error
	select {
	case <-ctx.Done():
	case cause := <-stopped:
		err = fmt.Errorf("proxy: %w", cause)
	}
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), p.limits.drain)
	defer cancel()
	if errors.Is(server.Shutdown(draining), context.DeadlineExceeded) {
		p.log.Warn("closing connections whose requests are unanswered", "waited", p.limits.drain)
	}
	return err
}

func (p *httpProxy) admit(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		p.metrics.Connections.Inc()
		if p.connections.Add(1) > p.limits.connections {
			p.metrics.Refuse(proxymetrics.TooManyConnections)
			_ = conn.Close()
		}
	case http.StateClosed, http.StateHijacked:
		p.metrics.Connections.Dec()
		p.connections.Add(-1)
	}
}

func (p *httpProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	since := time.Now()
	// Or an answer without a type would get a guessed one.
	w.Header()["Content-Type"] = nil
	read, isRead := classify(r)
	table, isWrite := writtenTable(r)
	switch {
	case !isRead && !isWrite:
		p.forward.ServeHTTP(w, r)
	case r.Header[optOutHeader] != nil:
		p.metrics.OptedOut.Inc()
		p.forward.ServeHTTP(w, r)
	case isWrite:
		p.write(w, r, table)
	default:
		p.read(w, r, read, since)
	}
}

func (p *httpProxy) read(w http.ResponseWriter, r *http.Request, read read, since time.Time) {
	plan := p.holds.Plan(read.table, read.level)
	// A body could not be sent a second time.
	if rAt(plan.Raise.Level) != "" && r.ContentLength == 0 {
		if !p.wait(w, r, since, plan.Raise.Hold) || p.raise(w, r, read.table, plan.Raise) {
			return
		}
		now := time.Now()
		since, plan.Hold = now, plan.Hold-now.Sub(since)
	}
	if p.wait(w, r, since, plan.Hold) {
		p.forward.ServeHTTP(w, r)
	}
}

// wait reports whether the read should go on to Riak.
func (p *httpProxy) wait(w http.ResponseWriter, r *http.Request, since time.Time, wait time.Duration) bool {
	if wait <= 0 {
		return true
	}
	cost := heldCost(r)
	if !p.held.TryAcquire(cost) {
		p.refuse(w, proxymetrics.TooMuchHeld, fmt.Sprintf("held reads would pass the limit of %d bytes", p.limits.heldBytes))
		return false
	}
	defer p.held.Release(cost)
	p.metrics.Held(wait)

	timer, due := precise.NewTimer(), since.Add(wait)
	defer timer.Close()
	if timer.SleepUntil(r.Context(), due) != nil {
		p.metrics.Waiting.Dec()
		// Returning would answer 200 with no value to a client that has only stopped sending.
		panic(http.ErrAbortHandler)
	}
	p.metrics.Released(time.Since(due))
	return true
}

func heldCost(r *http.Request) int64 {
	cost := heldOverhead + len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			cost += len(name) + len(value)
		}
	}
	return int64(cost)
}

// rewrite undoes the tidying of the path and the query, which name the key and the quorums.
func rewrite(r *httputil.ProxyRequest) {
	// With two slashes it would be sent as a host.
	r.Out.URL.Opaque = "/" + strings.TrimLeft(pathAsSent(r.In.URL), "/")
	r.Out.URL.RawQuery = r.In.URL.RawQuery
}

func (p *httpProxy) unanswered(w http.ResponseWriter, r *http.Request, err error) {
	if r.Context().Err() != nil {
		panic(http.ErrAbortHandler)
	}
	p.refuse(w, proxymetrics.NoUpstream, "no answer from Riak: "+err.Error())
}

// refuse answers as Riak does when it is overloaded, which clients know.
func (p *httpProxy) refuse(w http.ResponseWriter, why proxymetrics.Reason, message string) {
	p.metrics.Refuse(why)
	http.Error(w, "geopcap: "+message, http.StatusServiceUnavailable)
}
