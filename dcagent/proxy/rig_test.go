package proxy

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

const (
	brief = 30 * time.Millisecond
	// forever proves that a request was not held, by its being answered at all.
	forever  = time.Hour
	patience = 20 * time.Second

	readCarts = "SELECT v FROM shop.carts"
)

// rig is a running proxy.
type rig struct {
	t        testing.TB
	proxy    *Proxy
	address  string
	holds    *hold.Table
	registry *prometheus.Registry
	log      *logBuffer
	// stop returns when Serve does.
	stop func()
}

// setup is how a test's proxy differs from the default.
type setup struct {
	Config
	limits   func(*limits)
	listener net.Listener
}

func startProxy(t testing.TB, s setup, upstreams ...string) *rig {
	t.Helper()
	r := &rig{t: t, holds: hold.NewTable(), registry: prometheus.NewRegistry(), log: new(logBuffer)}
	s.Upstreams, s.Holds, s.Registerer = upstreams, r.holds, r.registry
	s.Logger = slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	limits := defaultLimits()
	limits.home = patience // a busy machine is not a dead node
	if s.limits != nil {
		s.limits(&limits)
	}
	p, err := newProxy(s.Config, limits)
	if err != nil {
		t.Fatal(err)
	}
	r.proxy = p
	if s.listener == nil {
		s.listener = listen(t)
	}
	r.address = strings.Replace(s.listener.Addr().String(), "[::]", "127.0.0.1", 1)

	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- p.Serve(ctx, s.listener) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	t.Cleanup(r.stop)
	return r
}

// start runs a node and a proxy that holds reads of shop.carts.
func start(t testing.TB, d time.Duration, s setup) (*rig, *node) {
	t.Helper()
	n := new(node).start(t)
	r := startProxy(t, s, n.address())
	r.holdCarts(d)
	return r, n
}

func (r *rig) holdCarts(d time.Duration) {
	r.holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "shop", Name: "carts"}}, Hold: d}})
}

// metric returns a counter, a gauge or a histogram's count, by name and any label value.
func (r *rig) metric(name, label string) int {
	r.t.Helper()
	families, err := r.registry.Gather()
	if err != nil {
		r.t.Fatal(err)
	}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == "geopcap_proxy_"+name && (label == "" || m.GetLabel()[0].GetValue() == label) {
				return int(m.GetCounter().GetValue()+m.GetGauge().GetValue()) + int(m.GetHistogram().GetSampleCount())
			}
		}
	}
	r.t.Fatalf("no metric %s{%s}", name, label)
	return 0
}

func (r *rig) awaitMetric(name, label string, want int) {
	r.t.Helper()
	eventually(r.t, fmt.Sprintf("%s{%s} is %d", name, label, want), func() bool { return r.metric(name, label) == want })
}

func (r *rig) awaitHeld(reads int) {
	r.t.Helper()
	r.awaitMetric("hold_seconds", "", reads)
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// driver returns gocql's defaults, but for a dialer that fails the test rather than leave the proxy.
func (r *rig) driver() *gocql.ClusterConfig {
	config := gocql.NewCluster(r.address)
	config.Dialer, config.Logger = proxyOnly{r}, log.New(io.Discard, "", 0)
	return config
}

type proxyOnly struct{ *rig }

func (d proxyOnly) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if address != d.address && !strings.Contains(d.log.String(), "address="+address+"\n") {
		d.t.Errorf("the driver walked around the proxy at %s, to %s", d.address, address)
		return nil, net.ErrClosed
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

func connect(t testing.TB, config *gocql.ClusterConfig) *gocql.Session {
	t.Helper()
	session, err := config.CreateSession()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(session.Close)
	return session
}

// client sends frames that no driver would, or in an order of the test's choice.
type client struct {
	t testing.TB
	net.Conn
}

func (r *rig) dial() client {
	r.t.Helper()
	return r.dialAt(r.address)
}

func (r *rig) dialAt(address string) client {
	r.t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		r.t.Fatal(err)
	}
	return client{r.t, conn}
}

func (c client) write(b []byte) {
	c.t.Helper()
	if _, err := c.Write(b); err != nil {
		c.t.Fatal(err)
	}
}

// send writes the requests at once.
func (c client) send(requests ...packet) {
	c.t.Helper()
	var b []byte
	for _, request := range requests {
		b = append(b, request.bytes()...)
	}
	c.write(b)
}

func (c client) expect(stream int, op byte) packet {
	c.t.Helper()
	p, err := readPacket(c)
	if err != nil || p.stream != stream || p.op != op {
		c.t.Fatalf("got stream %d, opcode %#x, %.200q, error %v; want stream %d, opcode %#x", p.stream, p.op, p.body, err, stream, op)
	}
	return p
}

func (c client) call(request packet) packet {
	c.t.Helper()
	c.send(request)
	return c.expect(request.stream, opResult)
}

func (c client) expectError(stream, code int, text string) packet {
	c.t.Helper()
	p := c.expect(stream, opError)
	f := fields(p.body)
	if gotCode, gotText := f.integer(), f.str(); gotCode != code || !strings.Contains(gotText, text) {
		c.t.Fatalf("got error %#x %q, want %#x with %q", gotCode, gotText, code, text)
	}
	return p
}

func (c client) expectEnd() {
	c.t.Helper()
	if rest, err := io.ReadAll(c); len(rest) > 0 || err != nil {
		c.t.Fatalf("got %q and %v, want the connection to end", rest, err)
	}
	_ = c.Close()
}

func (c client) prepare(text string) (id string) {
	c.t.Helper()
	f := fields(c.call(packet{4, 0, 0, opPrepare, long(text)}).body)
	f.integer()
	return f.str()
}

func (c client) compress(name string) {
	c.t.Helper()
	c.send(packet{4, 0, 0, opStartup, join(short(1), str("COMPRESSION"), str(name))})
	c.expect(0, opReady)
}
