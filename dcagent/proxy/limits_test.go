package proxy

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/geopcap/geopcap/dcagent/hold"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func TestOtherVersionsAreToldToStepDown(t *testing.T) {
	r, n := start(t, 0, setup{})
	for _, version := range []byte{6, 7, 0x41, 0x42} {
		c := r.dial()
		c.send(packet{version, 0, 7, opOptions, nil})
		if p := c.expectError(7, codeProtocol, "Invalid or unsupported protocol version"); p.version != 0x85 {
			t.Errorf("version %d was answered in %#x", version, p.version)
		}
		c.expectEnd()
	}

	c := r.dial()
	c.write([]byte{2, 0, 7, opOptions, 0, 0, 0, 0})
	got, err := io.ReadAll(c)
	if err != nil || !bytes.HasPrefix(got, []byte{0x82, 0, 7, opError}) || !bytes.HasSuffix(got, []byte("the greatest is 5")) {
		t.Errorf("version 2, with its shorter header: got %q, %v", got, err)
	}
	r.awaitMetric("refused_total", "version", 5)
	if n.accepted.Load() != 0 {
		t.Error("the node was troubled")
	}
}

func TestBrokenHeaderEndsTheConnectionAfterItsAnswers(t *testing.T) {
	t.Parallel()
	for want, header := range map[string][]byte{
		"protocol allows": {4, 0, 0, 2, opQuery, 0xFF, 0xFF, 0xFF, 0xFF},
		"want a request":  {0x84, 0, 0, 2, opQuery, 0, 0, 0, 0},
	} {
		r, _ := start(t, 200*time.Millisecond, setup{})
		c := r.dial()
		c.write(join(query(1, readCarts).bytes(), header, make([]byte, 100_000)))
		answers := map[int]packet{}
		for range 2 {
			p, err := readPacket(c)
			if err != nil {
				t.Fatal(err)
			}
			answers[p.stream] = p
		}
		if answers[1].op != opResult || !bytes.Contains(answers[2].body, []byte(want)) {
			t.Errorf("want a result and %q, got %+v", want, answers)
		}
		c.expectEnd()
	}
}

func TestBadRequestCostsOnlyItself(t *testing.T) {
	const limit = 100_000
	compressed := func(body []byte) packet { return packet{4, flagCompressed, 1, opQuery, body} }
	bomb, _ := lz4Compressor{}.Encode(query(1, strings.Repeat(" ", limit)).body)
	for name, test := range map[string]struct {
		compression  string
		request      packet
		code         int
		text, reason string
	}{
		"oversized":    {"", query(1, strings.Repeat(" ", limit)), codeInvalid, "the limit is 100000", "too_large"},
		"lz4 bomb":     {"lz4", compressed(bomb), codeInvalid, "once decompressed", "too_large"},
		"snappy bomb":  {"snappy", compressed([]byte{0xFF, 0xFF, 0xFF, 0x7F}), codeInvalid, "once decompressed", "too_large"},
		"corrupt":      {"lz4", compressed(join(integer(50), []byte{0xFF})), codeProtocol, "corrupt", "malformed"},
		"not agreed":   {"", compressed(bomb), codeProtocol, "named no compression", "malformed"},
		"unknown id":   {"", execute(1, "0123456789abcdef"), codeUnprepared, "not prepared", "unprepared"},
		"unknown algo": {"", packet{4, 0, 1, opStartup, join(short(1), str("COMPRESSION"), str("zstd"))}, codeProtocol, `"zstd"`, "malformed"},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := start(t, 0, setup{limits: func(l *limits) { l.requestBytes = limit }})
			c := r.dial()
			c.compress(test.compression)
			c.send(test.request)
			c.expectError(1, test.code, test.text)
			c.call(query(1, readCarts))
			r.awaitMetric("refused_total", test.reason, 1)
		})
	}
}

func TestLargeRepetitiveReadIsHeld(t *testing.T) {
	r, n := start(t, brief, setup{})
	text := readCarts + strings.Repeat(" ", 200_000)
	c := r.dial()
	c.call(query(1, text))
	c.compress("lz4")
	body, _ := lz4Compressor{}.Encode(query(1, text).body)
	c.call(packet{4, flagCompressed, 1, opQuery, body})
	r.awaitHeld(2)
	if got := len(n.ran(text)); got != 2 {
		t.Errorf("%d of 2 arrived whole", got)
	}
}

func TestUnclassifiedIsForwardedAndCounted(t *testing.T) {
	r, _ := start(t, forever, setup{})
	r.dial().call(query(1, "SELECT nothing"))
	r.awaitMetric("unclassified_total", "", 1)
}

func TestHeldBytesAreBounded(t *testing.T) {
	r, _ := start(t, forever, setup{limits: func(l *limits) { l.held.PerQueue, l.held.Total = 2500, 3500 }})
	read := func(stream int) packet { return query(stream, "SELECT v FROM carts"+strings.Repeat(" ", 1000)) }
	greedy, other := r.dial(), r.dial()
	greedy.call(query(0, "USE shop"))
	other.call(query(0, "USE shop"))
	greedy.send(read(1), read(2), read(3))
	greedy.expectError(3, codeOverloaded, "2500 bytes for one connection")
	other.send(read(1), read(2))
	other.expectError(2, codeOverloaded, "3500 bytes for all")
	other.call(query(2, "SELECT v FROM orders"))
	r.awaitMetric("refused_total", "held_bytes", 2)

	other.send(read(1))
	other.expectError(1, codeProtocol, "stream 1 is in use")
}

func TestHalfSentRequestsShareOneBudget(t *testing.T) {
	r, _ := start(t, 0, setup{limits: func(l *limits) { l.buffered = 300_000 }})
	large := query(1, readCarts+strings.Repeat(" ", 200_000))
	bomb, _ := lz4Compressor{}.Encode(large.body)
	slow, other := r.dial(), r.dial()
	other.compress("lz4")
	slow.write(large.bytes()[:150_000])
	eventually(t, "the half has been read", func() bool { return r.proxy.buffers.Used() >= 150_000 })

	for _, request := range []packet{large, {4, flagCompressed, 1, opQuery, bomb}} {
		other.send(request)
		other.expectError(1, codeOverloaded, "300000 bytes for all connections")
		other.call(query(1, readCarts))
	}
	r.awaitMetric("refused_total", "buffered_bytes", 2)

	_ = slow.Close()
	eventually(t, "the budget is whole", func() bool { return r.proxy.buffers.Used() == 0 })
	other.call(large)
	other.call(packet{4, flagCompressed, 1, opQuery, bomb})
	eventually(t, "the budget is whole again", func() bool { return r.proxy.buffers.Used() == 0 })
}

func TestClientThatStopsReadingCostsOnlyItself(t *testing.T) {
	r, n := start(t, brief, setup{})
	deaf := r.dial()
	deaf.call(query(1, "TRUNCATE shop.carts"))

	// The node's writes block once the sockets are full, unless the proxy hoards them.
	const tooMuch = 256
	var conn net.Conn
	n.each(func(c *nodeConn) { conn = c.Conn })
	response := packet{0x84, 0, 2, opResult, make([]byte, 1<<20)}.bytes()
	var err error
	for sent := 0; sent < tooMuch && err == nil; sent++ {
		_ = conn.SetWriteDeadline(time.Now().Add(200 * time.Millisecond))
		_, err = conn.Write(response)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the proxy took %d MiB that nobody reads: %v", tooMuch, err)
	}
	r.dial().call(query(1, readCarts))
	_ = deaf.Close()
	r.awaitMetric("connections", "", 1)
}

func TestAllStreamsCanBeHeldAtOnce(t *testing.T) {
	const streams = 1 << 15
	r, _ := start(t, forever, setup{})
	c := r.dial()
	id := c.prepare(readCarts)
	var requests []packet
	for stream := range streams - 1 {
		requests = append(requests, execute(stream, id))
	}
	c.send(requests...)
	c.call(query(streams-1, "TRUNCATE shop.carts"))
	r.awaitMetric("waiting_reads", "", streams-1)
}

func TestPreparedStatementsAreBounded(t *testing.T) {
	r, _ := start(t, 0, setup{limits: func(l *limits) { l.prepared = 2 }})
	c := r.dial()
	busy, idle := c.prepare(readCarts), c.prepare("SELECT v FROM shop.orders")
	c.call(execute(1, busy))
	c.prepare("SELECT v FROM shop.users")
	c.call(execute(1, busy))
	c.send(execute(1, idle))
	if p := c.expectError(1, codeUnprepared, ""); !bytes.HasSuffix(p.body, str(idle)) {
		t.Errorf("%q does not end in the id", p.body)
	}
}

func TestConnectionsAreBounded(t *testing.T) {
	r, _ := start(t, 0, setup{limits: func(l *limits) { l.connections = 1 }})
	first := r.dial()
	first.call(query(1, readCarts))
	r.dial().expectEnd()
	first.call(query(1, readCarts))
	r.awaitMetric("refused_total", "connections", 1)
}

func TestSilentClientIsDropped(t *testing.T) {
	r, _ := start(t, 0, setup{limits: func(l *limits) { l.greeting = brief }})
	r.dial().expectEnd()
	r.awaitMetric("refused_total", "stalled", 1)
}

func TestDeadUpstreamsAreSkipped(t *testing.T) {
	frozen, closed := listen(t).Addr().String(), listen(t)
	_ = closed.Close()
	r := startProxy(t, setup{}, frozen, closed.Addr().String(), new(node).start(t).address())
	for range 6 {
		r.dial().call(query(1, readCarts))
	}
	for _, dead := range []string{frozen, closed.Addr().String()} {
		if got := r.metric("upstream_failures_total", dead); got == 0 || !strings.Contains(r.log.String(), dead) {
			t.Errorf("%s failed %d times; log:\n%s", dead, got, r.log)
		}
	}
}

func TestNoUpstreamIsToldInCQL(t *testing.T) {
	r, n := start(t, 0, setup{})
	n.stop()
	const clients = 5
	for range clients {
		c := r.dial()
		c.send(packet{4, 0, 1, opOptions, nil})
		c.expectError(1, codeServer, "no Cassandra node can be reached")
		c.expectEnd()
	}
	r.awaitMetric("upstream_failures_total", n.address(), clients)
	if warnings := strings.Count(r.log.String(), "cannot use upstream"); warnings == 0 || warnings == clients {
		t.Errorf("want a warning, but not one for each client:\n%s", r.log)
	}
}

func TestBadConfigIsRefused(t *testing.T) {
	holds, upstreams, registry := hold.NewTable(), []string{"127.0.0.1:1"}, prometheus.NewRegistry()
	if _, err := New(Config{Holds: holds, Upstreams: upstreams, Registerer: registry}); err != nil {
		t.Fatal(err)
	}
	for want, config := range map[string]Config{
		"no table of holds":         {Upstreams: upstreams},
		"no upstream":               {Holds: holds},
		`upstream: got "db"`:        {Holds: holds, Upstreams: []string{"db"}},
		`upstream: got "db:70000"`:  {Holds: holds, Upstreams: []string{"db:70000"}},
		`advertise: got ":9042"`:    {Holds: holds, Upstreams: upstreams, Advertise: ":9042"},
		"address that drivers can ": {Holds: holds, Upstreams: upstreams, Advertise: "0.0.0.0:9042"},
		`node ports: got "9100"`:    {Holds: holds, Upstreams: upstreams, NodePorts: "9100"},
		`node ports: got "9-1"`:     {Holds: holds, Upstreams: upstreams, NodePorts: "9-1"},
		"registering metrics":       {Holds: holds, Upstreams: upstreams, Registerer: registry},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestServeReportsAClosedListener(t *testing.T) {
	p, err := New(Config{Holds: hold.NewTable(), Upstreams: []string{"127.0.0.1:1"}})
	if err != nil {
		t.Fatal(err)
	}
	listener := listen(t)
	_ = listener.Close()
	if err := p.Serve(t.Context(), listener); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestRequestLimitCanBeRaised(t *testing.T) {
	realtest.Slow(t)
	write := query(1, "INSERT INTO shop.blobs (v) VALUES ('"+strings.Repeat("x", 20<<20)+"')")
	r, n := start(t, 0, setup{Config: Config{MaxRequestBytes: 21 << 20}})
	r.dial().call(write)
	c := startProxy(t, setup{}, n.address()).dial()
	c.send(write)
	c.expectError(1, codeInvalid, "too large")
}
