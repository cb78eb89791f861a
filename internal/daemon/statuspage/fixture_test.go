package statuspage_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// script is a daemon that says what the test tells it to.
type script struct {
	status atomic.Pointer[geopcapv1.GetStatusResponse]
	// hold is the operating point of its curves, by which a test knows who drew one.
	hold time.Duration
}

func saying(status *geopcapv1.GetStatusResponse) *script {
	s := &script{}
	s.status.Store(status)
	return s
}

func (s *script) Status() *geopcapv1.GetStatusResponse { return s.status.Load() }

func (s *script) Tradeoff(string, string, []float64) (control.Tradeoff, bool) {
	return control.Tradeoff{Now: control.TradeoffPoint{Hold: s.hold}}, true
}

// federationOf has SLAs named from sla-0000, each on its own table and met everywhere.
// From region i to region j, the lag is 100i + j and the link 10i + j.
func federationOf(slas, datacenters int) *geopcapv1.GetStatusResponse {
	status := &geopcapv1.GetStatusResponse{Leader: "fed1"}
	var names []string
	for i := range datacenters {
		names = append(names, fmt.Sprintf("region-%02d", i))
	}
	for i := range slas {
		sla := &geopcapv1.SLAStatus{Name: fmt.Sprintf("sla-%04d", i), State: "met", Sla: &geopcapv1.SLA{
			Stale: new(0.01), DeadlineMs: new(100.0), WindowMs: new(60_000.0), Tables: []string{fmt.Sprintf("shop.t%04d", i)},
		}}
		for j, name := range names {
			sla.Datacenters = append(sla.Datacenters, &geopcapv1.DatacenterStatus{Name: name, State: "met", HoldMs: float64(10 + j), Enforced: true})
		}
		status.Slas = append(status.Slas, sla)
	}
	for i, from := range names {
		status.Agents = append(status.Agents, &geopcapv1.AgentStatus{Datacenter: from, Reporting: true})
		for j, to := range names {
			status.Paths = append(status.Paths, &geopcapv1.PathMeasurement{
				From: from, To: to, Condition: "measured",
				Lag:  &geopcapv1.Durations{MedianMs: new(float64(100*i + j)), P99Ms: new(2000.0)},
				Link: &geopcapv1.Durations{MedianMs: new(float64(10*i + j))},
			})
		}
	}
	return status
}

// site is a page on a real port.
type site struct {
	address, url string
	stop         func()
}

func startSite(t *testing.T, security transport.Security, config statuspage.Config) site {
	t.Helper()
	server, err := serve.Listen(t.Context(), serve.Config{Listen: "127.0.0.1:0", Security: security, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	config.TLS, err = security.ClientTLS()
	require.NoError(t, err)
	page := statuspage.New(server, config)

	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { page.Run(ctx) })
	running.Go(func() {
		if err := server.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	s := site{server.Addr().String(), "http://" + server.Addr().String(), func() {
		cancel()
		running.Wait()
	}}
	if config.TLS != nil {
		s.url = "https://" + s.address
	}
	t.Cleanup(s.stop)
	return s
}

func startOpen(t *testing.T, source statuspage.Source) site {
	t.Helper()
	return startSite(t, transport.Security{}, statuspage.Config{Server: "federator fed1", Source: source})
}

// visitor asks as a browser's script would.
type visitor struct {
	transport http.Transport
	header    http.Header
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (v *visitor) ask(t *testing.T, method, url string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	require.NoError(t, err)
	if v.header != nil {
		request.Header = v.header
	}
	defer v.transport.CloseIdleConnections()
	response, err := v.transport.RoundTrip(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return reply{response.StatusCode, response.Header, string(body)}
}

func get(t *testing.T, url string) reply {
	t.Helper()
	return new(visitor).ask(t, http.MethodGet, url)
}

// overview has the fields that the page's script reads.
type overview struct {
	Leader, Trouble      string
	Controls             bool
	Matches, Page, Pages int
	States               map[string]int
	SLAs                 []struct{ Name string }
}

func (v *visitor) awaitOverview(t *testing.T, url string, isWanted func(overview) bool) (o overview) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		o = overview{}
		answer := v.ask(t, http.MethodGet, url)
		if json.Unmarshal([]byte(answer.body), &o) != nil || answer.status != http.StatusOK || !isWanted(o) {
			return fmt.Errorf("got %d %.500s", answer.status, answer.body)
		}
		return nil
	})
	return o
}

func hasLeader(o overview) bool { return o.Leader != "" }
