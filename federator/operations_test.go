package federator

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func (n *testNode) cluster() geopcapv1.ClusterServiceClient {
	return geopcapv1.NewClusterServiceClient(n.conn)
}

func (n *testNode) dialAs(t *testing.T, security transport.Security) *grpc.ClientConn {
	t.Helper()
	config, err := security.ClientTLS()
	require.NoError(t, err)
	conn, err := transport.DialGRPC(nil, n.Addr(), config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (n *testNode) history(t *testing.T) (lines []string) {
	t.Helper()
	response, err := retried(t, n.slas.ListChanges, &geopcapv1.ListChangesRequest{})
	require.NoError(t, err)
	for _, c := range response.GetChanges() {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s: %s %s", c.GetAuthor(), c.GetAction(), c.GetName())))
	}
	return lines
}

// awaitMembers waits until just these are voters, with one leader and the same state.
func (n *testNode) awaitMembers(t *testing.T, want ...string) (first *geopcapv1.Member) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		response, err := n.cluster().ListMembers(t.Context(), nil)
		var ids, roles []string
		for _, m := range response.GetMembers() {
			if first = response.GetMembers()[0]; m.GetAppliedIndex() == first.GetAppliedIndex() && m.GetStateHash() == first.GetStateHash() {
				ids, roles = append(ids, m.GetId()), append(roles, m.GetRole())
			}
		}
		if !slices.Equal(ids, want) || len(response.GetMembers()) != len(want) || first.GetStateHash() == "" ||
			slices.Contains(roles, "learner") || !slices.Contains(roles, "leader") {
			return errors.Join(err, fmt.Errorf("got %v", response))
		}
		return nil
	})
	return first
}

func TestOperatingASecuredCluster(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	authority := transporttest.NewAuthority(t)
	nodes := startCluster(t, 3, Config{BootstrapExpect: 3, Security: authority.Security(t, pki.Federator, "f")})
	_, followers := awaitLeader(t, nodes)
	follower := followers[0]

	before := follower.awaitMembers(t, "f1", "f2", "f3")
	set := &geopcapv1.SetSLARequest{Sla: staleSLA("carts"), ExpectedRevision: new(uint32(0)), RequestId: "first"}
	_, err := geopcapv1.NewSLAServiceClient(follower.dialAs(t, authority.Security(t, pki.Reader, "bob"))).SetSLA(t.Context(), set)
	wantStatus(t, err, codes.PermissionDenied, "reader bob")
	ann := geopcapv1.NewSLAServiceClient(follower.dialAs(t, authority.Security(t, pki.Operator, "ann")))
	for range 2 {
		_, err = retried(t, ann.SetSLA, set)
		require.NoError(t, err)
	}
	set.RequestId = "second"
	_, err = retried(t, ann.SetSLA, set)
	wantStatus(t, err, codes.Aborted, "at revision 1, not 0")
	if got := follower.history(t); !slices.Equal(got, []string{"operator ann: set carts"}) {
		t.Errorf("a forwarded change: got the history %q", got)
	}
	_, err = retried(t, ann.SetSLA, &geopcapv1.SetSLARequest{Sla: staleSLA("feed"), RequestId: "first"})
	require.NoError(t, err)
	after := follower.awaitMembers(t, "f1", "f2", "f3")
	if after.GetAppliedIndex() <= before.GetAppliedIndex() || after.GetLastIndex() < after.GetAppliedIndex() || after.GetStateHash() == before.GetStateHash() {
		t.Errorf("got %v after %v", after, before)
	}

	transporttest.Eventually(t, func() error {
		if _, leading := follower.replica.Leading(); leading {
			return nil
		}
		_, err := follower.cluster().TransferLeader(t.Context(), &geopcapv1.TransferLeaderRequest{Id: follower.id})
		return errors.Join(err, errors.New("it does not lead"))
	})

	gone := followers[1]
	remove := func(id string) error {
		_, err := retried(t, follower.cluster().RemoveMember, &geopcapv1.RemoveMemberRequest{Id: id})
		return err
	}
	wantStatus(t, remove("f9"), codes.NotFound, `["f1" "f2" "f3"]`)
	wantStatus(t, remove(gone.id), codes.FailedPrecondition, "stop it first")
	gone.stop()
	_, err = retried(t, follower.cluster().TransferLeader, &geopcapv1.TransferLeaderRequest{Id: gone.id})
	wantStatus(t, err, codes.FailedPrecondition, "does not answer")
	require.NoError(t, remove(gone.id))
	follower.awaitMembers(t, slices.DeleteFunc([]string{"f1", "f2", "f3"}, func(id string) bool { return id == gone.id })...)
	follower.wantSLAs(t, "carts", "feed")
}

func TestARollingRestartDropsNoRetriedCall(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startCluster(t, 3, Config{BootstrapExpect: 3})
	var clients atomic.Pointer[[]*testNode]
	clients.Store(new(slices.Clone(nodes)))
	var acknowledged atomic.Uint32
	var stopping atomic.Bool
	done := make(chan struct{})
	go func() {
		defer close(done)
		// Each change expects the one before, so one that is lost or made twice stops the chain.
		for attempt := 0; !stopping.Load() && t.Context().Err() == nil; attempt++ {
			revision, sla := acknowledged.Load(), staleSLA("carts")
			sla.DeadlineMs = new(100 + float64(revision))
			response, err := (*clients.Load())[attempt%3].slas.SetSLA(t.Context(),
				&geopcapv1.SetSLARequest{Sla: sla, ExpectedRevision: &revision, RequestId: fmt.Sprint(revision)})
			if err == nil && response.GetSla().GetRevision() == revision+1 {
				acknowledged.Add(1)
			}
		}
	}()
	awaitProgress := func() {
		from := acknowledged.Load()
		transporttest.Eventually(t, func() error {
			if acknowledged.Load() < from+3 {
				return fmt.Errorf("the chain stopped at revision %d", acknowledged.Load())
			}
			return nil
		})
	}
	for i, n := range nodes {
		awaitProgress()
		n.stop()
		n.config.Join = []string{nodes[(i+1)%3].GossipAddr(), nodes[(i+2)%3].GossipAddr()}
		nodes[i] = startNode(t, n.config)
		clients.Store(new(slices.Clone(nodes)))
		nodes[i].awaitHTTP(t, "GET", "/readyz", "", 200)
	}
	awaitProgress()
	stopping.Store(true)
	<-done
	nodes[0].awaitMembers(t, "f1", "f2", "f3")
}

func TestRecoveryFromALostMajority(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startCluster(t, 3, Config{BootstrapExpect: 3})
	survivor, lost := awaitLeader(t, nodes)
	survivor.set(t, staleSLA("carts"))
	survivor.awaitMembers(t, "f1", "f2", "f3")
	oldCluster, dir := survivor.replica.State().ClusterID(), survivor.config.DataDir
	lost[0].stop()
	lost[1].stop()
	members, err := survivor.cluster().ListMembers(t.Context(), nil)
	if require.NoError(t, err); strings.Count(members.String(), "problem:") != 2 {
		t.Errorf("without a majority: got %v", members)
	}

	_, err = Recover(t.Context(), survivor.id, dir)
	transporttest.WantError(t, err, "in use by another federator")
	survivor.stop()
	_, err = Recover(t.Context(), "other", dir)
	transporttest.WantError(t, err, "belongs to federator")
	_, err = Recover(t.Context(), survivor.id, t.TempDir())
	transporttest.WantError(t, err, "nothing to recover")
	log, err := os.ReadFile(filepath.Join(dir, "raft.db"))
	require.NoError(t, err)
	copied, err := Recover(t.Context(), survivor.id, dir)
	require.NoError(t, err)
	if kept, err := os.ReadFile(filepath.Join(copied, "raft.db")); !slices.Equal(kept, log) {
		t.Errorf("the log was not copied as it was: %v", err)
	}

	survivor = startNode(t, survivor.config)
	survivor.wantSLAs(t, "carts")
	if survivor.replica.State().ClusterID() == oldCluster {
		t.Error("the cluster kept its id")
	}
	// One returns with its old disk, and one with an empty one.
	lost[1].config.DataDir = ""
	for i, n := range lost {
		n.config.Join = []string{survivor.GossipAddr()}
		lost[i] = startNode(t, n.config)
	}
	survivor.set(t, staleSLA("feed"))
	survivor.awaitMembers(t, slices.Sorted(slices.Values([]string{survivor.id, lost[1].id}))...)
	if _, leaked := lost[0].replica.State().SLA("feed"); leaked {
		t.Error("the old cluster's member took in the new one's log")
	}
}

func TestADatacenterRetiresOnlyAfterItsAgent(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	require.NoError(t, n.replica.AddDatacenter(t.Context(), "dc1"))
	agent, err := gossip.Start(t.Context(), gossip.Config{
		Self:   gossip.Member{Role: gossip.Agent, ID: "dc1", APIAddr: n.Addr()},
		Listen: "127.0.0.1:0", Join: []string{n.GossipAddr()}, Key: n.config.Security.GossipKey, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	n.awaitHTTP(t, "GET", "/metrics", "", 200, `geopcap_gossip_members{role="agent"} 1`)
	n.awaitHTTP(t, "DELETE", "/v1/datacenters/dc1", "", 400, "is alive")
	agent.Close()
	n.awaitHTTP(t, "DELETE", "/v1/datacenters/dc1", "", 200)
	n.awaitHTTP(t, "DELETE", "/v1/datacenters/dc1", "", 404, "no such datacenter", "has not joined, nor has any other")
}
