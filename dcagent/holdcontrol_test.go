package dcagent

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// script drives a holdControl on virtual time.
type script struct {
	*holdControl
	t   *testing.T
	now time.Time
}

func newScript(t *testing.T, own ...pcap.SLA) *script {
	return &script{newHoldControl(testConfig(t, "dc1", nil, own...).withDefaults(), memory{}), t, time.Unix(1e9, 0)}
}

func (s *script) wait(span time.Duration) {
	for range span / control.Tick {
		s.now = s.now.Add(control.Tick)
		s.tick(s.now, nil)
	}
}

func (s *script) order(cluster string, term uint64, delay time.Duration) {
	s.obey(s.now, orders{
		federation: federation{cluster, term, []pcap.SLA{cartsSLA()}, []string{"dc1"}, false},
		leader:     "f1", Orders: control.Orders{Delays: control.Holds{"carts": delay}}, reassigned: true,
	})
}

func (s *script) wantHold(want time.Duration) {
	s.t.Helper()
	if got := heldFor(s.hub.Table()); got != want {
		s.t.Fatalf("reads are held for %v, want %v", got, want)
	}
}

func TestADeposedLeaderIsIgnored(t *testing.T) {
	s := newScript(t)
	s.order("c1", 5, 30*ms)
	for range 30 {
		s.order("c1", 6, 40*ms)
		s.order("c1", 5, 99*ms)
		s.wantHold(40 * ms)
		s.wait(time.Second)
	}
	// Its orders may also come late, out of a stalled connection, when no leader is heard.
	for range 3 {
		s.wait(time.Minute)
		s.order("c1", 5, 99*ms)
		s.wantHold(40 * ms)
	}
}

func TestAFederationRestoredFromABackupIsFollowed(t *testing.T) {
	s := newScript(t)
	s.order("c1", 90, 30*ms)
	s.wait(time.Minute)
	for range control.OrderLifetime / time.Second {
		s.order("c1", 3, 50*ms)
		s.wantHold(30 * ms)
		s.wait(time.Second)
	}
	s.order("c1", 3, 50*ms)
	s.wantHold(50 * ms)
}

func TestAStrangerDoesNotTakeARestartedAgent(t *testing.T) {
	s := newScript(t)
	s.order("ours", 5, 30*ms)
	s.holdControl = newHoldControl(testConfig(t, "dc1", nil).withDefaults(), s.memory())
	s.order("theirs", 9, 0)
	s.wantHold(30 * ms)
	s.order("ours", 5, 40*ms)
	s.wantHold(40 * ms)
}

func TestAnotherFederationIsFollowedOnlyOnceOursIsGone(t *testing.T) {
	s := newScript(t)
	s.order("c1", 5, 30*ms)
	s.order("c2", 9, 50*ms)
	s.wantHold(30 * ms)
	s.wait(control.OrderLifetime)
	s.order("c2", 1, 50*ms)
	s.wantHold(50 * ms)
}

func TestTheFederatorsSLAReplacesTheAgentsOwnWhileItExists(t *testing.T) {
	own := cartsSLA()
	own.MaxHold = 20 * ms
	s := newScript(t, own)
	s.order("c1", 1, time.Hour)
	s.wantHold(cartsSLA().MaxHold)
	s.obey(s.now, orders{federation: federation{clusterID: "c1", term: 1}, leader: "f1", reassigned: true})
	s.wantHold(own.MaxHold)
}

func TestUnusableOrdersAreRefused(t *testing.T) {
	transporttest.WantError(t, new(orders).update(&geopcapv1.ExchangeResponse{ClusterId: "c1"}), "name no SLAs")
	transporttest.WantError(t, new(orders).update(&geopcapv1.ExchangeResponse{
		ClusterId: "c1", Assignment: &geopcapv1.Assignment{}, GeoDelaysMs: map[string]float64{"carts": math.NaN()},
	}), `"carts" is NaN`)
}

func TestASplitOrderReachesTheReadsAndARestartKeepsItsSafeSide(t *testing.T) {
	for kind, saved := range map[pcap.Kind]time.Duration{pcap.Consistency: 90 * ms, pcap.Latency: 10 * ms} {
		s, sla := newScript(t), cartsSLA()
		sla.Kind = kind
		var o orders
		require.NoError(t, o.update(&geopcapv1.ExchangeResponse{
			ClusterId: "c1", Leader: "f1", Assignment: wire.EncodeAssignment([]pcap.SLA{sla}, []string{"dc1"}),
			GeoDelaysMs: map[string]float64{"carts": 90}, Splits: map[string]*geopcapv1.Split{"carts": {ShortMs: 10, Share: 0.5}},
		}))
		s.obey(s.now, o)
		waits := map[time.Duration]int{}
		for range 200 {
			waits[heldFor(s.hub.Table())]++
		}
		if waits[10*ms] == 0 || waits[90*ms] == 0 || len(waits) != 2 {
			t.Errorf("%s: reads waited %v", kind, waits)
		}
		if got := s.memory().holds["carts"]; got != saved {
			t.Errorf("%s: a restart would hold for %v, want %v", kind, got, saved)
		}
	}
}

func TestAPauseOutlastsTheFederatorsAndARestart(t *testing.T) {
	config := testConfig(t, "dc1", nil, cartsSLA()).withDefaults()
	s := &script{newHoldControl(config, memory{holds: control.Holds{"carts": 30 * ms}}), t, time.Unix(1e9, 0)}
	s.wantHold(30 * ms)
	s.obey(s.now, orders{federation: federation{clusterID: "c1", term: 1, paused: true}, leader: "f1"})
	s.wantHold(0)
	s.wait(time.Minute)
	s.wantHold(0)

	dir, _, err := openDataDir(config.DataDir, "dc1")
	require.NoError(t, err)
	require.NoError(t, dir.save(s.memory()))
	dir.close()
	dir, saved, err := openDataDir(config.DataDir, "dc1")
	require.NoError(t, err)
	dir.close()
	s.holdControl = newHoldControl(config, saved)
	s.wantHold(0)
	s.obey(s.now, orders{federation: federation{clusterID: "c1", term: 1}, leader: "f1"})
	s.wantHold(30 * ms)
}

func TestOnlyAFederatorMakesTheAgentForgetADatacenter(t *testing.T) {
	s := newScript(t)
	want := func(datacenters ...string) {
		t.Helper()
		if got := s.datacenters(); !slices.Equal(got, datacenters) {
			t.Fatalf("the agent knows %v, want %v", got, datacenters)
		}
	}
	s.tick(s.now, []string{"dc2"})
	s.wait(time.Minute)
	want("dc1", "dc2")
	// Retired before gossip has noticed that its agent is gone.
	s.order("c1", 1, 0)
	s.tick(s.now, []string{"dc2"})
	want("dc1", "dc2")
	s.wait(time.Second)
	want("dc1")
	s.wait(time.Minute)
	want("dc1")
}

func TestAnAgentGivesWayOnlyIfTheLeaderKeepsRefusingIt(t *testing.T) {
	for _, led := range []bool{false, true} {
		s := newScript(t)
		for second := range 8 {
			if led {
				s.order("c1", 1, 0)
			}
			s.noteFailure(s.now, "f2", status.Error(codes.AlreadyExists, "taken"))
			if got, want := s.displaced(s.now), !led && second >= 5; got != want {
				t.Errorf("with orders: %v; after %d s of refusals, gives way: %v", led, second, got)
			}
			s.wait(time.Second)
		}
	}
}
