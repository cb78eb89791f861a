package federator

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// laggingReport is from a datacenter whose own writes show after 40 ms.
func laggingReport(datacenter, problem string) *geopcapv1.ExchangeRequest {
	var races []pcap.Race
	for gap := time.Duration(0); gap < 100*time.Millisecond; gap += time.Millisecond {
		race := pcap.Race{Gap: gap, Seen: 100}
		if gap < 40*time.Millisecond {
			race.Seen, race.Missed = 0, 100
		}
		races = append(races, race)
	}
	return &geopcapv1.ExchangeRequest{
		Standing: &geopcapv1.Standing{Enforced: []string{"carts"}},
		Report: wire.EncodeReport(control.Report{
			Datacenter: datacenter, Problem: problem,
			Latency: pcap.NewDistribution(pcap.Point{Value: time.Millisecond, Weight: 10_000}),
			Legs:    map[string]control.LegReport{datacenter: {Freshness: pcap.NewRaces(races...)}},
		}),
	}
}

// reporter plays an agent.
type reporter struct {
	request atomic.Pointer[geopcapv1.ExchangeRequest]
	// orders are the latest, with the last assignment.
	orders atomic.Pointer[geopcapv1.ExchangeResponse]
	stop   func()
}

func (n *testNode) startReporter(t *testing.T, request *geopcapv1.ExchangeRequest) *reporter {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	stream, err := geopcapv1.NewReportServiceClient(n.conn).Exchange(ctx)
	var running sync.WaitGroup
	r := &reporter{stop: func() { cancel(); running.Wait() }}
	t.Cleanup(r.stop)
	require.NoError(t, err)
	r.request.Store(request)
	running.Go(func() {
		for ticks := time.Tick(control.ReportInterval); stream.Send(r.request.Load()) == nil; {
			<-ticks
		}
	})
	running.Go(func() {
		for orders, err := stream.Recv(); err == nil; orders, err = stream.Recv() {
			if orders.GetAssignment() == nil {
				orders.Assignment = r.orders.Load().GetAssignment()
			}
			r.orders.Store(orders)
		}
	})
	return r
}

func (r *reporter) awaitOrders(t *testing.T, want func(*geopcapv1.ExchangeResponse) bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if orders := r.orders.Load(); orders == nil || !want(orders) {
			return fmt.Errorf("the last orders are %v", orders)
		}
		return nil
	})
}

func assigned(datacenters ...string) func(*geopcapv1.ExchangeResponse) bool {
	return func(o *geopcapv1.ExchangeResponse) bool {
		return slices.Equal(o.GetAssignment().GetDatacenters(), datacenters)
	}
}

func TestBadReportsAreRefusedAndCounted(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	ragged, notANumber := laggingReport("dc1", ""), laggingReport("dc1", "")
	ragged.Report.Latency.Counts = nil
	notANumber.Standing.OverridesMs = map[string]float64{"carts": math.NaN()}
	for phrase, requests := range map[string][]*geopcapv1.ExchangeRequest{
		"datacenter":              {{}},
		"1 values and 0 counts":   {ragged},
		`"carts" is NaN`:          {notANumber},
		`cannot report for "dc3"`: {laggingReport("dc2", "starting"), laggingReport("dc3", "")},
	} {
		stream, err := geopcapv1.NewReportServiceClient(n.conn).Exchange(t.Context())
		require.NoError(t, err)
		for _, request := range requests {
			require.NoError(t, stream.Send(request))
		}
		for err == nil {
			_, err = stream.Recv()
		}
		wantStatus(t, err, codes.InvalidArgument, phrase)
	}
	n.awaitHTTP(t, http.MethodGet, "/metrics", "", http.StatusOK,
		`geopcap_reports_total{result="refused"} 4`, `geopcap_reports_total{result="accepted"} 1`)
	n.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		return !slices.ContainsFunc(s.GetAgents(), func(a *geopcapv1.AgentStatus) bool { return a.GetDatacenter() != "dc2" })
	})
}

func TestADatacenterJoinsOnceItsAgentCanMeasure(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	// It sorts first, so it would be the first to join.
	broken := n.startReporter(t, laggingReport("dc1", "no such datacenter"))
	n.awaitHTTP(t, http.MethodGet, "/v1/status", "", http.StatusOK, "no such datacenter")
	n.startReporter(t, laggingReport("dc2", "")).awaitOrders(t, assigned("dc2"))
	broken.request.Store(laggingReport("dc1", ""))
	broken.awaitOrders(t, assigned("dc1", "dc2"))
}

func TestHoldsAreOrderedAndRecordedEvenWhenANewcomerFindsNoRoom(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	sla := staleSLA("carts")
	sla.Datacenters = []string{"dc0"}
	n.set(t, sla)
	for i := range state.MaxDatacenters {
		transporttest.Eventually(t, func() error { return n.replica.AddDatacenter(t.Context(), fmt.Sprint("dc", i)) })
	}
	n.startReporter(t, laggingReport("one-too-many", "")).awaitOrders(t, func(*geopcapv1.ExchangeResponse) bool { return true })
	n.startReporter(t, laggingReport("dc0", "")).awaitOrders(t, func(o *geopcapv1.ExchangeResponse) bool {
		return o.GetLeader() == "f1" && o.GetTerm() > 0 && o.GetGeoDelaysMs()["carts"] >= 29
	})
	transporttest.Eventually(t, func() error {
		if hold, _ := n.replica.State().Hold("carts", "dc0"); hold < 27*time.Millisecond {
			return fmt.Errorf("the recorded hold is %v", hold)
		}
		return nil
	})
}

func stamped(run uint64, uptime time.Duration, problem string) *geopcapv1.ExchangeRequest {
	request := laggingReport("dc1", problem)
	request.Run, request.UptimeUs = run, uint64(uptime.Microseconds())
	return request
}

func TestALateReportIsDroppedAndItsStreamKept(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	stream, err := geopcapv1.NewReportServiceClient(n.conn).Exchange(t.Context())
	require.NoError(t, err)
	for _, uptime := range []time.Duration{time.Hour, time.Minute, 2 * time.Hour} {
		require.NoError(t, stream.Send(stamped(1, uptime, "starting")))
	}
	n.awaitHTTP(t, http.MethodGet, "/metrics", "", http.StatusOK,
		`geopcap_reports_total{result="late"} 1`, `geopcap_reports_total{result="accepted"} 2`)
}

func TestASecondAgentIsRefusedUntilTheFirstIsGone(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	first := n.startReporter(t, stamped(1, 0, "the first"))
	n.awaitHTTP(t, http.MethodGet, "/v1/status", "", http.StatusOK, "the first")
	claim := func() error {
		stream, err := geopcapv1.NewReportServiceClient(n.conn).Exchange(t.Context())
		require.NoError(t, err)
		require.NoError(t, stream.Send(stamped(2, 0, "the second")))
		_, err = stream.Recv()
		return err
	}
	wantStatus(t, claim(), codes.AlreadyExists, "another agent, connected from 127.0.0.1:", `"dc1"`)
	first.stop()
	transporttest.Eventually(t, claim)
}

func TestARetiredDatacenterIsForgotten(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	stays, leaves := n.startReporter(t, laggingReport("dc1", "")), n.startReporter(t, laggingReport("dc2", ""))
	stays.awaitOrders(t, assigned("dc1", "dc2"))
	leaves.stop()
	transporttest.Eventually(t, func() error {
		_, err := geopcapv1.NewClusterServiceClient(n.conn).RetireDatacenter(t.Context(), &geopcapv1.RetireDatacenterRequest{Name: "dc2"})
		return err
	})
	stays.awaitOrders(t, assigned("dc1"))
	n.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool { return len(s.GetAgents()) == 1 })
}
