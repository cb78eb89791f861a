package replica

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

// room stands in for gossip, so that a test decides who sees whom. The federator's
// tests use the real thing.
type room struct {
	mu      sync.Mutex
	members []gossip.Member
}

func (r *room) Joined() bool { return true }

func (r *room) Members() []gossip.Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.members)
}

func (r *room) enter(n *node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.members = slices.DeleteFunc(r.members, func(m gossip.Member) bool { return m.ID == n.config.ID })
	r.members = append(r.members, gossip.Member{Role: gossip.Federator, ID: n.config.ID, APIAddr: "api-" + n.config.ID, RaftAddr: n.Addr()})
	slices.SortFunc(r.members, func(a, b gossip.Member) int { return cmp.Compare(a.ID, b.ID) })
}

type node struct {
	*Replica
	link *transporttest.Link
	// stop returns what Run returned.
	stop func() error
}

func complete(t *testing.T, config Config) Config {
	if config.DataDir == "" {
		config.DataDir = t.TempDir()
	}
	config.Listen, config.Speedup, config.Logger = "127.0.0.1:0", 4, slog.New(slog.DiscardHandler)
	return config
}

func start(t *testing.T, in *room, config Config) *node {
	t.Helper()
	n := &node{link: new(transporttest.Link)}
	if _, own := config.Network.(tweakedNetwork); !own {
		config.Network = n.link
	}
	var err error
	if n.Replica, err = Open(t.Context(), complete(t, config)); err != nil {
		t.Fatal(err)
	}
	in.enter(n)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- n.Run(ctx, in) }()
	n.stop = sync.OnceValue(func() error { cancel(); return errors.Join(<-done, n.Close()) })
	t.Cleanup(func() { _ = n.stop() })
	return n
}

func startThree(t *testing.T, in *room) []*node {
	return []*node{
		start(t, in, Config{ID: "a", Expect: 3}), start(t, in, Config{ID: "b", Expect: 3}), start(t, in, Config{ID: "c", Expect: 3}),
	}
}

// commit retries until one of the nodes commits the command, and returns that node.
func commit(t *testing.T, command state.Command, nodes ...*node) (leader *node) {
	t.Helper()
	transporttest.Eventually(t, func() (err error) {
		for _, leader = range nodes {
			if _, leading := leader.Leading(); leading {
				_, err = leader.Apply(t.Context(), command)
				return err
			}
		}
		return errors.New("no leader")
	})
	return leader
}

// awaitAgreement waits until the nodes hold the same bytes, with just these datacenters.
func awaitAgreement(t *testing.T, datacenters []string, nodes ...*node) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		first, _ := nodes[0].State().Encode()
		for _, n := range nodes {
			if got, _ := n.State().Encode(); !bytes.Equal(got, first) || !slices.Equal(n.State().Datacenters(), datacenters) {
				return fmt.Errorf("%s has %s; want the datacenters %v and the same as %s", n.config.ID, got, datacenters, first)
			}
		}
		return nil
	})
}

func awaitReason(t *testing.T, n *node, phrase string) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if err := n.Ready(); err == nil || !strings.Contains(err.Error(), phrase) {
			return errors.Join(fmt.Errorf("%s does not say %q", n.config.ID, phrase), err)
		}
		return nil
	})
}

func without(nodes []*node, gone *node) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return n == gone })
}

func TestDeposedLeaderNeitherReadsNorWrites(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startThree(t, new(room))
	old := commit(t, state.AddDatacenter("dc1"), nodes...)
	oldTerm := old.caughtUpTerm.Load()
	old.link.Cut()

	if _, err := old.Apply(t.Context(), state.AddDatacenter("lost")); !errors.Is(err, ErrOutcomeUnknown) && !errors.Is(err, ErrNotLeader) {
		t.Errorf("a write without a majority: got %v", err)
	}
	if _, err := old.Read(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a read without a majority: got %v", err)
	}
	next := commit(t, state.AddDatacenter("dc2"), without(nodes, old)...)
	if _, leading := old.Leading(); leading || next.caughtUpTerm.Load() <= oldTerm {
		t.Errorf("the old leader leads: %t; terms %d, then %d", leading, oldTerm, next.caughtUpTerm.Load())
	}
	old.link.Heal()
	awaitAgreement(t, []string{"dc1", "dc2"}, nodes...)
}

func TestRestartFromSnapshotAndNewcomerFromIt(t *testing.T) {
	t.Parallel()
	in := new(room)
	a := start(t, in, Config{ID: "a", Expect: 1})
	sla := pcap.DefaultSLA()
	sla.Name = "carts"
	commit(t, state.SetSLAs(sla), a)
	require.NoError(t, a.AddDatacenter(t.Context(), "dc1"))
	transporttest.WantError(t, a.AddDatacenter(t.Context(), "dc\n"), "datacenter: got")
	require.NoError(t, a.Checkpoint(t.Context(), []state.Hold{{SLA: "carts", Revision: 1, Datacenter: "dc1", Hold: time.Millisecond}}))
	clusterID := a.State().ClusterID()

	settings := a.raft.ReloadableConfig()
	settings.TrailingLogs = 0
	require.NoError(t, a.raft.ReloadConfig(settings))
	require.NoError(t, a.raft.Snapshot().Error())
	if first, _ := a.store.FirstIndex(); first != 0 {
		t.Fatalf("the log still starts at %d, so the snapshot would not be needed", first)
	}
	commit(t, state.AddDatacenter("dc2"), a)
	require.NoError(t, a.stop())

	a = start(t, in, a.config)
	b := start(t, in, Config{ID: "b"})
	awaitAgreement(t, []string{"dc1", "dc2"}, a, b)
	if hold, _ := b.State().Hold("carts", "dc1"); hold != time.Millisecond || clusterID == "" || b.State().ClusterID() != clusterID {
		t.Errorf("got the hold %v in cluster %q, want 1ms in %q", hold, b.State().ClusterID(), clusterID)
	}
}

func TestEmptyReplacementsFoundNoSecondCluster(t *testing.T) {
	t.Parallel()
	in := new(room)
	nodes := startThree(t, in)
	commit(t, state.AddDatacenter("dc1"), nodes...)
	awaitAgreement(t, []string{"dc1"}, nodes...)
	require.NoError(t, nodes[0].stop())
	require.NoError(t, nodes[1].stop())

	// "a" has the lowest id, so it would be the founder.
	nodes[0], nodes[1] = start(t, in, Config{ID: "a", Expect: 3}), start(t, in, Config{ID: "b", Expect: 3})
	commit(t, state.AddDatacenter("dc2"), nodes...)
	awaitAgreement(t, []string{"dc1", "dc2"}, nodes...)
}

func TestTwoClustersNeverMix(t *testing.T) {
	t.Parallel()
	in := new(room)
	a, b := start(t, in, Config{ID: "a", Expect: 1}), start(t, new(room), Config{ID: "b", Expect: 1})
	commit(t, state.AddDatacenter("ours"), a)
	commit(t, state.AddDatacenter("theirs"), b)
	in.enter(b)
	transporttest.Eventually(t, func() error { _, err := a.port.ask(t.Context(), "b"); return err })

	transporttest.WantError(t, a.advance(t.Context(), "b"), "belongs to cluster "+b.State().ClusterID())
	_, err := a.port.Dial("b", 0)
	transporttest.WantError(t, err, "belongs to cluster "+b.State().ClusterID())
	if voters, learners := a.servers(); len(voters) != 1 || len(learners) != 0 {
		t.Errorf("got the voters %v and the learners %v", voters, learners)
	}
	awaitAgreement(t, []string{"theirs"}, b)
}

func TestRaftPortRefusesStrangers(t *testing.T) {
	t.Parallel()
	authority := transporttest.NewAuthority(t)
	own, other := authority.Security(t, pki.Federator, "a"), transporttest.Security(t)
	other.CAFile = own.CAFile // It trusts us; we do not trust it.
	target := start(t, new(room), Config{ID: "a", Security: own})
	for _, caller := range []struct {
		config   Config
		to, want string
	}{
		{Config{ID: "b", Security: own}, "moved", `this is federator "a", not "moved"`},
		{Config{ID: "b", Security: other}, "a", target.Addr()},
		{Config{ID: "b"}, "a", target.Addr()},
		{Config{ID: "b", Security: authority.Security(t, pki.Agent, "b")}, "a", target.Addr()},
		{Config{ID: "b", Security: authority.Security(t, pki.Operator, "b")}, "a", target.Addr()},
		{Config{ID: "b", Security: authority.Security(t, pki.Reader, "b")}, "a", target.Addr()},
	} {
		r, err := Open(t.Context(), complete(t, caller.config))
		require.NoError(t, err)
		require.NoError(t, r.book.update([]gossip.Member{{ID: caller.to, RaftAddr: target.Addr()}}, nil))
		_, _, err = r.port.connect(t.Context(), greeting{To: caller.to, ClusterID: "C"})
		transporttest.WantError(t, err, caller.want)
		require.NoError(t, r.Close())
	}
	if id := target.dir.clusterID(); id != "" {
		t.Errorf("a stranger enlisted it in cluster %q", id)
	}

	impostor := start(t, new(room), Config{ID: "b", Security: authority.Security(t, pki.Agent, "dc1")})
	caller, err := Open(t.Context(), complete(t, Config{ID: "c", Security: own}))
	require.NoError(t, err)
	require.NoError(t, caller.book.update([]gossip.Member{{ID: "b", RaftAddr: impostor.Addr()}}, nil))
	_, err = caller.port.ask(t.Context(), "b")
	transporttest.WantError(t, err, "only federators speak Raft", "agent dc1")
	require.NoError(t, caller.Close())
}

func TestFoundingWaitsAndSaysWhy(t *testing.T) {
	t.Parallel()
	in := new(room)
	a := start(t, in, Config{ID: "a", Expect: 3})
	b := start(t, in, Config{ID: "b"})
	awaitReason(t, a, `waiting for 3 federators; gossip sees ["a" "b"]`)
	awaitReason(t, b, "needs --bootstrap-expect")
	start(t, in, Config{ID: "c", Expect: 5})
	awaitReason(t, a, `--bootstrap-expect is 3 here and 5 on federator "c"`)
}

func TestANewcomerWithoutTheLogSaysSo(t *testing.T) {
	t.Parallel()
	a := start(t, new(room), Config{ID: "a"})
	require.NoError(t, a.dir.enlist("C", nil))
	awaitReason(t, a, "waiting for the log of cluster C")
}

func TestObjections(t *testing.T) {
	self, ids := Config{ID: "b", Expect: 3}, []string{"a", "b", "c"}
	transporttest.WantError(t, objection(self, ids, "c", standing{ClusterID: "C", Sees: ids}), "in cluster C")
	transporttest.WantError(t, objection(self, ids, "a", standing{Expect: 3, Sees: ids}), `"a" to found`)
	transporttest.WantError(t, objection(self, ids, "c", standing{Expect: 3, Sees: ids, Founding: true}), `"c" to found`)
	transporttest.WantError(t, objection(self, ids, "c", standing{Expect: 3, Sees: []string{"b", "c", "d"}}), `"d"`)
	require.NoError(t, objection(self, ids, "a", standing{Sees: ids}))
	require.NoError(t, objection(self, ids, "c", standing{Expect: 3, Sees: ids}))
}

func TestNewerLogEntryHaltsTheReplica(t *testing.T) {
	t.Parallel()
	a := start(t, new(room), Config{ID: "a", Expect: 1})
	commit(t, state.AddDatacenter("dc1"), a)
	require.NoError(t, a.raft.Apply([]byte(`{"format":"geopcap-command","version":2}`), 0).Error())
	if _, err := a.Read(t.Context()); err == nil {
		t.Error("read a state that lacks an entry")
	}
	transporttest.WantError(t, a.stop(), "log entry", "format version 2")
}

func TestDataDirectoryRefusals(t *testing.T) {
	t.Parallel()
	a := start(t, new(room), Config{ID: "a", Expect: 1})
	commit(t, state.AddDatacenter("dc1"), a)
	_, err := Open(t.Context(), a.config)
	transporttest.WantError(t, err, a.config.DataDir, "in use", strconv.Itoa(os.Getpid()))
	require.NoError(t, a.stop())

	write := func(name, text string) func(string) error {
		return func(dir string) error { return os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600) }
	}
	for name, c := range map[string]struct {
		damage func(dir string) error
		want   string
	}{
		"another id":    {write(manifestFile, `{"format":"geopcap-federator","version":1,"body":{"id":"z"}}`), `belongs to federator "z", and --id is "a"`},
		"newer":         {write(manifestFile, `{"format":"geopcap-federator","version":2}`), "format version 2"},
		"other format":  {write(manifestFile, `{"format":"other","version":1}`), `got "other"`},
		"no manifest":   {func(dir string) error { return os.Remove(filepath.Join(dir, manifestFile)) }, "not a federator's"},
		"emptied log":   {write(logFile, ""), "raft.db is missing or empty"},
		"foreign log":   {write(logFile, "something else"), "raft.db"},
		"truncated log": {func(dir string) error { return os.Truncate(filepath.Join(dir, logFile), int64(3*os.Getpagesize())) }, "raft.db is damaged"},
		"truncated snapshot": {func(dir string) error {
			store, err := raft.NewFileSnapshotStore(dir, 1, new(bytes.Buffer))
			require.NoError(t, err)
			sink, err := store.Create(1, 99, 9, raft.Configuration{}, 1, nil)
			require.NoError(t, err)
			_, err = sink.Write([]byte("a state"))
			return errors.Join(err, sink.Close(), os.Truncate(filepath.Join(dir, snapshotsDir, sink.ID(), "state.bin"), 3))
		}, "is damaged (CRC mismatch)"},
		"newer snapshot": {func(dir string) error {
			store, err := raft.NewFileSnapshotStore(dir, 1, new(bytes.Buffer))
			require.NoError(t, err)
			sink, err := store.Create(1, 99, 9, raft.Configuration{}, 1, nil)
			require.NoError(t, err)
			_, err = sink.Write([]byte(`{"format":"geopcap-snapshot","version":2}`))
			return errors.Join(err, sink.Close())
		}, "geopcap-snapshot has format version 2"},
	} {
		t.Run(name, func(t *testing.T) {
			config := a.config
			config.DataDir = t.TempDir()
			require.NoError(t, os.CopyFS(config.DataDir, os.DirFS(a.config.DataDir)))
			require.NoError(t, c.damage(config.DataDir))
			contents := func() []byte {
				manifest, _ := os.ReadFile(filepath.Join(config.DataDir, manifestFile))
				log, _ := os.ReadFile(filepath.Join(config.DataDir, logFile))
				return append(manifest, log...)
			}
			before := contents()
			_, err := Open(t.Context(), config)
			transporttest.WantError(t, err, config.DataDir, c.want)
			// Bolt commits an empty transaction as it opens, before Raft looks at the snapshots.
			if !strings.HasSuffix(name, "snapshot") && !bytes.Equal(contents(), before) {
				t.Error("the directory was changed")
			}
		})
	}
}
