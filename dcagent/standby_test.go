package dcagent

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func followAgents(t *testing.T, config Config, dataDir string, agents ...testAgent) *holdfeed.Follower {
	t.Helper()
	var addresses []string
	for _, a := range agents {
		addresses = append(addresses, a.Addr())
	}
	sidecar, err := holdfeed.Follow(t.Context(), holdfeed.Config{
		Agent: strings.Join(addresses, ","), Name: "web1", Kind: holdfeed.Sidecar, DataDir: dataDir, Logger: config.Logger,
	})
	require.NoError(t, err)
	t.Cleanup(sidecar.Close)
	return sidecar
}

// awaitDuty waits until the agent is ready, as the active one or as a standby.
func (a testAgent) awaitDuty(t *testing.T, active bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if _, standby := a.holdControl.activeStatus(); standby == active {
			return fmt.Errorf("stands by: %t", standby)
		}
		return a.ready()
	})
}

// awaitFollower waits until the agent gives holds to the sidecar.
func (a testAgent) awaitFollower(t *testing.T) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if proxies := a.holdControl.hub.Proxies(); !strings.Contains(fmt.Sprint(proxies), "web1") || !a.holdControl.givesHolds() {
			return fmt.Errorf("its proxies are %v", proxies)
		}
		return nil
	})
}

func (h *holdControl) givesHolds() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.duty.withholding() == nil
}

func TestAStandbyTakesOverWithTheHoldsAndGivesNoneBefore(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	config := testConfig(t, "dc1", slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")})
	conn, link := joinFederator(t, &config), new(transporttest.Link)
	leader, own := testAgent{client: geopcapv1.NewStatusServiceClient(conn)}, config
	own.Network = link
	first := startAgent(t, own)
	transporttest.Eventually(t, func() error {
		_, err := geopcapv1.NewSLAServiceClient(conn).SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: wire.EncodeSLA(cartsSLA())})
		return err
	})
	first.awaitMet(t, 45*ms, 200*ms, "dc1")

	config.DataDir = t.TempDir()
	second := startAgent(t, config)
	second.awaitDuty(t, false)
	sidecar := followAgents(t, config, "", second, first)
	first.awaitFollower(t)
	transporttest.Eventually(t, func() error {
		if held, saved := heldFor(second.Holds()), second.holdControl.memory().holds["carts"]; held < 45*ms || saved < 45*ms {
			return fmt.Errorf("the standby holds reads for %v, and would save %v", held, saved)
		}
		return nil
	})

	link.Cut()
	second.awaitDuty(t, true)
	second.awaitFollower(t)
	require.GreaterOrEqual(t, heldFor(sidecar.Table()), 45*ms)
	leader.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool { return s.GetSlas()[0].GetState() == "met" })

	// Both are active now, and the earlier gives way.
	link.Heal()
	first.awaitDuty(t, false)
	second.stop()
	first.awaitDuty(t, true)
	first.awaitFollower(t)
	first.awaitMet(t, 45*ms, 200*ms, "dc1")

	first.stop()
	paused, err := geopcapv1.NewClusterServiceClient(conn).Pause(t.Context(), &geopcapv1.PauseRequest{})
	require.NoError(t, err)
	require.Len(t, paused.GetUnreached(), 1)
	require.Equal(t, "dc1", paused.GetUnreached()[0].GetName())
}

func TestAnAgentThatKnowsNothingLeavesASidecarItsHolds(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	config := testConfig(t, "dc1", newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1"))
	// What it saves in a first run must not pass for knowledge in the second.
	a := startAgent(t, config)
	transporttest.Eventually(t, func() error { _, err := os.Stat(filepath.Join(config.DataDir, stateFile)); return err })
	a.stop()
	a = startAgent(t, config)
	transporttest.Eventually(t, a.ready)

	const saved = `{"rules": [{"sla": "carts", "tables": ["shop.carts"], "hold_ms": 30}]}`
	file := filepath.Join(t.TempDir(), "holds.json")
	require.NoError(t, os.WriteFile(file, []byte(saved), 0o600))
	sidecar := followAgents(t, config, filepath.Dir(file), a)
	require.False(t, sidecar.Connected())
	require.Equal(t, 30*ms, heldFor(sidecar.Table()))
	sidecar.Close()
	content, err := os.ReadFile(file)
	require.NoError(t, err)
	require.JSONEq(t, saved, string(content))
}

func TestOwnSLAsAreGivenOutOnlyOnceMeasured(t *testing.T) {
	s := newScript(t, cartsSLA())
	s.wait(time.Minute)
	require.False(t, s.givesHolds())
	s.observe(s.now, control.Report{Datacenter: "dc1"})
	s.wait(settlingTicks * control.Tick)
	require.True(t, s.givesHolds())
}

func TestAStandbyCarriesOnFromTheActiveAgentsStatusWithoutAFederator(t *testing.T) {
	active, s := newScript(t), newScript(t)
	active.order("c1", 1, 40*ms)
	active.wait(time.Second)
	s.standBy(errors.New("standing by"))
	s.noteWarmUp(nil)
	s.adopt(s.now, active.statusWithPaths((*control.Local).Outcomes), nil)
	require.True(t, s.reachesStore())
	s.takeOver()
	s.wait(time.Minute)
	require.True(t, s.givesHolds())
	s.wantHold(40 * ms)
}

func TestWhatAStandbysProxyCountedIsNoBurstAtATakeover(t *testing.T) {
	s := newScript(t)
	s.order("c1", 1, 40*ms)
	s.standBy(errors.New("standing by"))
	for range 10_000 {
		heldFor(s.hub.Table())
	}
	s.takeOver()
	s.order("c1", 1, 40*ms)
	s.wait(2 * time.Second)
	require.Zero(t, s.usage["carts"].reads)
	heldFor(s.hub.Table())
	s.wait(2 * time.Second)
	require.Positive(t, s.usage["carts"].reads)
}

func TestAnAgentWithAWrongCertificateIsNotReadyButStillWatchesItsRegion(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	authority, base := transporttest.NewAuthority(t), testConfig(t, "dc1", nil)
	secured := func(s Security) Security { s.GossipKey = base.Security.GossipKey; return s }
	f, err := federator.New(t.Context(), federator.Config{
		ID: "f1", DataDir: t.TempDir(), Listen: base.Listen, Gossip: base.Listen, Raft: base.Listen,
		Security: secured(authority.Security(t, pki.Federator, "f1")), Logger: base.Logger,
	})
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- f.Run(t.Context()) }()
	t.Cleanup(func() { require.NoError(t, <-done) })

	cluster, agents := newCluster(t, lab.NewWAN(1), "dc1", "dc2", "dc3"), map[string]testAgent{}
	for datacenter, c := range map[string]struct {
		security Security
		want     string
	}{
		"dc1": {authority.Security(t, pki.Agent, "other"), "its certificate must name its datacenter"},
		"dc2": {authority.Security(t, pki.Reader, "dc2"), "it takes the role agent"},
		"dc3": {transporttest.NewAuthority(t).Security(t, pki.Agent, "dc3"), "unknown authority"},
	} {
		config := testConfig(t, datacenter, cluster.Probes(datacenter))
		config.Security, config.Join = secured(c.security), []string{f.GossipAddr()}
		agents[c.want] = startAgent(t, config)
	}
	for want, a := range agents {
		transporttest.Eventually(t, func() error {
			if err := a.ready(); err == nil || !strings.Contains(err.Error(), want) {
				return errors.Join(fmt.Errorf("it does not say %q", want), err)
			}
			return nil
		})
	}
	for _, a := range agents {
		rejected := time.Now()
		transporttest.Eventually(t, func() error {
			a.holdControl.mu.Lock()
			standings := a.holdControl.picture.Standings
			a.holdControl.mu.Unlock()
			if slices.ContainsFunc(standings, func(s catchup.Standing) bool { return !s.Through.After(rejected) }) || !a.holdControl.fresh("") {
				return fmt.Errorf("not fresh, or no canary since the rejection: %+v", standings)
			}
			return nil
		})
	}
}

func TestAFederatorsExpiredCertificateLeavesTheAgentReady(t *testing.T) {
	s := newScript(t)
	s.observe(s.now, control.Report{Datacenter: "dc1"})
	theirs := &tls.CertificateVerificationError{Err: x509.CertificateInvalidError{Reason: x509.Expired}}
	s.noteFailure(time.Now(), "f1", status.Error(codes.Unavailable, theirs.Error()))
	require.Empty(t, s.whyUnready())
	s.noteFailure(time.Now(), "f1", status.Error(codes.Unavailable, "remote error: tls: expired certificate"))
	require.Contains(t, s.whyUnready(), "expired certificate")
}
