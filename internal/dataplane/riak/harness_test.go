package riak

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func startRiak(t testing.TB, config riakserver.Config) *riakserver.Server {
	server, err := riakserver.Start(config)
	require.NoError(t, err)
	t.Cleanup(server.Close)
	return server
}

func startStub(t *testing.T, serve http.HandlerFunc) string {
	server := httptest.NewServer(serve)
	t.Cleanup(server.Close)
	return server.URL
}

// closedPort returns a URL that refuses connections.
func closedPort() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func openStore(t testing.TB, datacenter, keyspace string, urls ...string) *Store {
	s, err := NewStore(StoreConfig{URLs: urls, Datacenter: datacenter, Keyspace: keyspace})
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// try sends one request; the header is names and values in turn.
func try(ctx context.Context, client *http.Client, method, url, body string, header ...string) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body)) //nolint:gosec // the test's own server
	if err != nil {
		return answer{}, err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := client.Do(request) //nolint:gosec // the test's own server
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, content}, err
}

func send(t *testing.T, status int, method, url, body string, header ...string) answer {
	t.Helper()
	a, err := try(t.Context(), http.DefaultClient, method, url, body, header...)
	require.NoError(t, err)
	if a.status != status {
		t.Fatalf("%s %s: got %d %s, want %d", method, url, a.status, a.body, status)
	}
	return a
}

type testProxy struct {
	*httpProxy
	url      string
	registry *prometheus.Registry
	stop     func()
}

// startProxy holds the bucket carts of the default type.
func startProxy(t *testing.T, limits limits, wait time.Duration, upstreams ...string) testProxy {
	holds, registry := hold.NewTable(), prometheus.NewRegistry()
	holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "default", Name: "carts"}}, Reads: pcap.Local, Hold: wait}})
	p, err := newProxy(proxy.Config{Upstreams: upstreams, Holds: holds, Registerer: registry, Logger: slog.New(slog.DiscardHandler)}, limits)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- p.serve(ctx, listener) }()
	stop := sync.OnceFunc(func() {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return testProxy{p, "http://" + listener.Addr().String(), registry, stop}
}
