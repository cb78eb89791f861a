package dcagent

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/transport/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// script drives a governor on virtual time.
type script struct {
	*governor
	t   *testing.T
	now time.Time
}

func newScript(t *testing.T, own ...pcap.SLA) *script {
	return &script{newGovernor(testConfig(t, "dc1", nil, own...).withDefaults(), memory{}), t, time.Unix(1e9, 0)}
}

func (s *script) wait(span time.Duration) {
	for range span / control.Tick {
		s.now = s.now.Add(control.Tick)
		s.tick(s.now, nil)
	}
}

func (s *script) order(cluster string, term uint64, delay time.Duration) {
	s.obey(s.now, orders{
		federation: federation{cluster, term, []pcap.SLA{cartsSLA()}, []string{"dc1"}},
		leader:     "f1", delays: control.Holds{"carts": delay}, reassigned: true,
	})
}

func (s *script) wantHold(want time.Duration) {
	s.t.Helper()
	if got := heldFor(s.table); got != want {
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
