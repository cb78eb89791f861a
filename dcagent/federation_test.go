package dcagent

import (
	"fmt"
	"testing"

	"google.golang.org/grpc"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// joinFederator starts a federator for the agent's configuration to join.
func joinFederator(t *testing.T, config *Config) *grpc.ClientConn {
	t.Helper()
	f, err := federator.New(t.Context(), federator.Config{
		ID: "f1", DataDir: t.TempDir(), Listen: config.Listen, Gossip: config.Listen, Raft: config.Listen,
		Security: config.Security, Logger: config.Logger,
	})
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- f.Run(t.Context()) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	config.Join = []string{f.GossipAddr()}
	conn, err := transport.DialGRPC(nil, f.Addr(), nil)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestASidecarIsListedAndFollowsAPause(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	config := testConfig(t, "dc1", slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}, cartsSLA())
	conn := joinFederator(t, &config)
	a, leader := startAgent(t, config), testAgent{client: geopcapv1.NewStatusServiceClient(conn)}
	sidecar, err := holdfeed.Follow(t.Context(), holdfeed.Config{Agent: a.Addr(), Name: "web1", Kind: holdfeed.Sidecar, Logger: config.Logger})
	require.NoError(t, err)
	defer sidecar.Close()
	awaitHeld := func(want bool) {
		t.Helper()
		transporttest.Eventually(t, func() error {
			if held := heldFor(sidecar.Table()); (held > 0) != want {
				return fmt.Errorf("the sidecar holds reads for %v", held)
			}
			return nil
		})
	}
	awaitHeld(true)
	leader.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		if len(s.GetAgents()) == 0 {
			return false
		}
		proxies := s.GetAgents()[0].GetProxies()
		return len(proxies) == 1 && proxies[0].GetName() == "web1" && proxies[0].GetHeldReads() > 0
	})
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool { return s.GetSlas()[0].GetDatacenters()[0].GetEnforced() })

	cluster := geopcapv1.NewClusterServiceClient(conn)
	transporttest.Eventually(t, func() error {
		_, err := cluster.Pause(t.Context(), &geopcapv1.PauseRequest{})
		return err
	})
	awaitHeld(false)
	leader.awaitStatus(t, (*geopcapv1.GetStatusResponse).GetPaused)
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		here := s.GetSlas()[0].GetDatacenters()[0]
		return s.GetPaused() && here.GetState() == "paused" && here.GetHoldMs() == 0 && here.GetResumeHoldMs() > 0 && !here.GetEnforced()
	})
	_, err = cluster.Resume(t.Context(), &geopcapv1.ResumeRequest{})
	require.NoError(t, err)
	awaitHeld(true)
}
