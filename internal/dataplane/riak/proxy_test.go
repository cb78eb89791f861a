package riak

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/internal/testkit/storetest"
)

const cart = "/buckets/carts/keys/alice"

func TestWhichRequestsAreReads(t *testing.T) {
	for line, want := range map[string]string{
		"GET " + cart:                              "default.carts",
		"HEAD " + cart:                             "default.carts",
		"GET /riak/carts/alice":                    "default.carts",
		"GET /types/default" + cart:                "default.carts",
		"GET /types/shop" + cart:                   "shop.carts",
		"GET /buckets//carts/keys/alice/":          "default.carts",
		"GET /buckets/eu%2FCarts/keys/a%2F{b}":     `default."eu/Carts"`,
		"GET /buckets/types/keys/props":            "default.types",
		"GET /types/maps/buckets/c/datatypes/a":    "maps.c",
		"GET /buckets/visits/counters/home":        "default.visits",
		"GET " + cart + "?r=all&pr=quorum":         "default.carts",
		"GET " + cart + "?r=2&notfound_ok=false":   "default.carts",
		"GET " + cart + "?r=most":                  "",
		"GET " + cart + "?r=1&pr=":                 "",
		"GET " + cart + "?vtag=16vic4eU9ny46o4KPi": "",
		"PUT " + cart + "?returnbody=true":         "",
		"DELETE " + cart:                           "",
		"GET " + cart + "/_,_,_":                   "",
		"GET /buckets/carts/keys?keys=stream":      "",
		"GET /buckets/carts/props":                 "",
		"GET /buckets/carts/index/user_bin/alice":  "",
		"GET /types/shop/props":                    "",
		"GET /riak/carts":                          "",
		"GET /":                                    "",
	} {
		method, target, _ := strings.Cut(line, " ")
		got := ""
		if read, ok := classify(httptest.NewRequest(method, target, nil)); ok {
			got = read.table.String()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func awaitMetric(t *testing.T, metric prometheus.Collector, want float64) {
	t.Helper()
	storetest.Eventually(t, func() error {
		if got := testutil.ToFloat64(metric); got != want {
			return fmt.Errorf("the metric is %v, want %v", got, want)
		}
		return nil
	})
}

func TestAReadOfAllReplicasCanBeStaleAndIsHeld(t *testing.T) {
	wan := lab.ThreeDatacenters(1)
	server := startRiak(t, riakserver.Config{WAN: wan})
	p := startProxy(t, defaultLimits(), 50*time.Millisecond, server.URLs("dc2")...)
	wan.Cut("dc1", "dc2")
	send(t, 204, "PUT", server.URLs("dc1")[0]+cart+"?w=all", "1")
	start := time.Now()
	send(t, 404, "GET", p.url+cart+"?r=all", "")
	if took := time.Since(start); took < 50*time.Millisecond {
		t.Errorf("the read took %v, want it held for 50ms", took)
	}
}

func TestOnlyCoveredReadsWait(t *testing.T) {
	server := startRiak(t, riakserver.Config{Types: []string{"shop"}})
	p := startProxy(t, defaultLimits(), time.Hour, server.URLs("dc1")...)
	ctx, leave := context.WithCancel(t.Context())
	go try(ctx, http.DefaultClient, "GET", p.url+cart, "") //nolint:errcheck // it is never answered
	awaitMetric(t, p.metrics.Waiting, 1)

	send(t, 204, "PUT", p.url+cart, "1")
	send(t, 404, "GET", p.url+"/types/shop"+cart, "")
	send(t, 404, "GET", p.url+"/buckets/orders/keys/alice", "")
	send(t, 400, "GET", p.url+cart+"?r=most", "")
	awaitMetric(t, p.metrics.Requests, 4)
	leave()
	awaitMetric(t, p.metrics.Waiting, 0)
	if problems, err := testutil.GatherAndLint(p.registry); err != nil || len(problems) > 0 {
		t.Errorf("metrics: %v, %v", problems, err)
	}
	if got, err := testutil.GatherAndCount(p.registry, "geopcap_proxy_hold_seconds", "geopcap_proxy_refused_total"); got != 4 {
		t.Errorf("got %d series and %v, want a histogram and three reasons", got, err)
	}
}

func dial(t *testing.T, p testProxy) *net.TCPConn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(p.url, "http://"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn.(*net.TCPConn)
}

func TestRequestsAndAnswersPassUnchanged(t *testing.T) {
	const target = "/buckets/carts/keys/a%2F{b}+c/../%7e?r=all&x=a;b&pr=%31"
	seen := make(chan string, 1)
	p := startProxy(t, defaultLimits(), 0, startStub(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		seen <- fmt.Sprint(r.RequestURI, " ", r.Host, " ", r.Header, " ", string(body))
		w.Header()["Content-Type"] = nil
		w.Header().Set("Content-Encoding", "gzip")
		w.WriteHeader(http.StatusMultipleChoices)
		_, _ = io.WriteString(w, "<html>")
	}))
	conn := dial(t, p)
	_, err := io.WriteString(conn, "PUT "+target+" HTTP/1.1\r\nHost: riak\r\nAuthorization: Basic eA==\r\nX-Riak-Vclock: a85h\r\nContent-Length: 2\r\n\r\nhi")
	require.NoError(t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	defer response.Body.Close()
	if got, want := <-seen, target+" riak map[Authorization:[Basic eA==] Content-Length:[2] X-Riak-Vclock:[a85h]] hi"; got != want {
		t.Errorf("Riak got\n%s\nwant\n%s", got, want)
	}
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != 300 || string(body) != "<html>" || response.Header.Get("Content-Type") != "" || response.Header.Get("Content-Encoding") != "gzip" {
		t.Errorf("the client got %v and %q", response, body)
	}
}

func TestAClientThatStopsSendingGetsNoEmptyValue(t *testing.T) {
	p := startProxy(t, defaultLimits(), time.Hour, closedPort())
	conn := dial(t, p)
	_, err := io.WriteString(conn, "GET "+cart+" HTTP/1.1\r\nHost: riak\r\n\r\n")
	require.NoError(t, err)
	require.NoError(t, conn.CloseWrite())
	if got, err := io.ReadAll(conn); len(got) > 0 || err != nil {
		t.Errorf("got %q and %v, want a closed connection", got, err)
	}
}

func TestHeldReadsAreBounded(t *testing.T) {
	limits := defaultLimits()
	limits.heldBytes = 2*heldOverhead + 1000
	p := startProxy(t, limits, time.Hour, startRiak(t, riakserver.Config{}).URLs("dc1")...)
	for round := range 2 { // the second finds the room that the first gave back
		ctx, leave := context.WithCancel(t.Context())
		for range 2 {
			go try(ctx, http.DefaultClient, "GET", p.url+cart, "") //nolint:errcheck // it is never answered
		}
		awaitMetric(t, p.metrics.Waiting, 2)
		if got := send(t, 503, "GET", p.url+cart, "").body; !strings.Contains(string(got), "limit of 66536 bytes") {
			t.Errorf("got %s", got)
		}
		awaitMetric(t, p.metrics.Refused.WithLabelValues("held_bytes"), float64(round+1))
		send(t, 204, "PUT", p.url+cart, "1")
		leave()
		awaitMetric(t, p.metrics.Waiting, 0)
	}
}

func TestConnectionsAndHeadersAreBounded(t *testing.T) {
	limits := defaultLimits()
	limits.connections, limits.headerBytes = 1, 1000
	p := startProxy(t, limits, 0, closedPort())
	first := dial(t, p)
	awaitMetric(t, p.metrics.Connections, 1)
	if got, err := io.ReadAll(dial(t, p)); len(got) > 0 || err != nil {
		t.Errorf("the second connection got %q and %v", got, err)
	}
	awaitMetric(t, p.metrics.Refused.WithLabelValues("connections"), 1)
	require.NoError(t, first.Close())
	awaitMetric(t, p.metrics.Connections, 0)
	send(t, 431, "GET", p.url+cart, "", "X-Riak-Meta-Long", strings.Repeat("x", 10_000))
}

func TestShutdownAnswersHeldReads(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	send(t, 204, "PUT", server.URLs("dc1")[0]+cart+"?w=all", "42")
	p := startProxy(t, defaultLimits(), 300*time.Millisecond, server.URLs("dc1")...)
	answered := make(chan string)
	go func() {
		a, err := try(t.Context(), http.DefaultClient, "GET", p.url+cart, "")
		answered <- fmt.Sprintf("%s %v", a.body, err)
	}()
	storetest.Eventually(t, func() error {
		if _, held := p.holds.Totals(); held == 0 {
			return io.ErrNoProgress
		}
		return nil
	})
	p.stop()
	if got := <-answered; got != "42 <nil>" {
		t.Errorf("the held read got %s", got)
	}
}

func TestShutdownDoesNotWaitForever(t *testing.T) {
	limits := defaultLimits()
	limits.drain = 10 * time.Millisecond
	p := startProxy(t, limits, time.Hour, closedPort())
	go try(t.Context(), http.DefaultClient, "GET", p.url+cart, "") //nolint:errcheck // it is never answered
	awaitMetric(t, p.metrics.Waiting, 1)
	p.stop()
	awaitMetric(t, p.metrics.Waiting, 0)
}

func TestAWriteMovesToAnotherNodeOnlyIfItWasNeverSent(t *testing.T) {
	down, up := closedPort(), startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	p := startProxy(t, defaultLimits(), 0, up, down)
	for i := range 4 {
		if got := send(t, 200, "PUT", p.url+cart+"?returnbody=true", fmt.Sprint(i)).body; string(got) != fmt.Sprint(i) {
			t.Errorf("write %d stored %q", i, got)
		}
	}
	if testutil.ToFloat64(p.metrics.UpstreamFailures.WithLabelValues(strings.TrimPrefix(down, "http://"))) == 0 {
		t.Error("the node that is down was not counted")
	}

	var received atomic.Int32
	crash := func(http.ResponseWriter, *http.Request) {
		received.Add(1)
		panic(http.ErrAbortHandler)
	}
	p = startProxy(t, defaultLimits(), 0, startStub(t, crash), startStub(t, crash))
	send(t, 503, "PUT", p.url+cart, "1")
	if got := received.Load(); got != 1 {
		t.Errorf("the write was sent %d times", got)
	}
}

func TestAProtocolBuffersClientIsToldToUseHTTP(t *testing.T) {
	conn := dial(t, startProxy(t, defaultLimits(), 0, closedPort()))
	const ping = "\x00\x00\x00\x01\x01"
	_, err := io.WriteString(conn, ping)
	require.NoError(t, err)
	got, err := io.ReadAll(conn)
	if err != nil || len(got) < 5 || int(got[3]) != len(got)-4 || got[4] != 0 || !strings.Contains(string(got), "protocol to HTTP") {
		t.Errorf("got %q and %v, want one message with the code of an error", got, err)
	}
}
