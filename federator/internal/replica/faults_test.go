package replica

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

func awaitReady(t *testing.T, nodes ...*node) {
	t.Helper()
	for _, n := range nodes {
		transporttest.Eventually(t, n.Ready)
	}
}

// emptied stops a node, and starts it again with an empty disk.
func emptied(t *testing.T, in *room, n *node) *node {
	t.Helper()
	require.NoError(t, n.stop())
	return start(t, in, Config{ID: n.config.ID, Expect: n.config.Expect})
}

func TestAChangeOutlivesTheLossOfADiskThatHeldIt(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	in := new(room)
	nodes := startThree(t, in)
	leader := commit(t, state.AddDatacenter("dc1"), nodes...)
	awaitAgreement(t, []string{"dc1"}, nodes...)
	absent := without(nodes, leader)[0]
	require.NoError(t, absent.stop())
	leader = commit(t, state.AddDatacenter("dc2"), without(nodes, absent)...)
	leader.link.Cut()
	blank := emptied(t, in, without(without(nodes, absent), leader)[0])
	absent = start(t, in, absent.config)

	awaitReason(t, blank, fmt.Sprintf("the voters [%q] do not answer", leader.config.ID))
	// The refusal must outlast a restart, when the directory is no longer empty.
	require.NoError(t, blank.stop())
	blank = start(t, in, blank.config)
	awaitReason(t, blank, fmt.Sprintf("the voters [%q] do not answer", leader.config.ID))
	var vote raft.RequestVoteResponse
	end, id := absent.position(), blank.config.ID
	transporttest.Eventually(t, func() error {
		request := &raft.RequestVoteRequest{RPCHeader: absent.header(), Term: 99, LastLogTerm: end.Term, LastLogIndex: end.Index}
		return absent.transport.RequestVote(raft.ServerID(id), raft.ServerAddress(id), request, &vote)
	})
	require.False(t, vote.Granted)

	leader.link.Heal()
	awaitAgreement(t, []string{"dc1", "dc2"}, leader, absent, blank)
	awaitReady(t, blank)
	require.NoFileExists(t, blank.dir.path(refillFile))
	require.NoError(t, leader.stop())
	commit(t, state.AddDatacenter("dc3"), absent, blank)
}

func TestAFloorNeedsAnIntactVoterOfEveryMajority(t *testing.T) {
	three, five := []string{"a", "b", "c"}, []string{"a", "b", "c", "d", "e"}
	at := func(term, index uint64, voters []string) standing {
		return standing{ClusterID: "C", LastIndex: index, notes: notes{Term: term + 1, Log: position{term, index}, Voters: voters}}
	}
	for name, c := range map[string]struct {
		self  string
		heard map[string]standing
		want  *floor
	}{
		"one of the two others":   {"a", map[string]standing{"b": at(2, 9, three)}, nil},
		"both others":             {"a", map[string]standing{"b": at(2, 9, three), "c": at(3, 7, three)}, &floor{4, position{3, 7}}},
		"both, and one is empty":  {"a", map[string]standing{"b": at(2, 9, three), "c": {}}, &floor{3, position{2, 9}}},
		"a majority, as newcomer": {"z", map[string]standing{"a": at(2, 9, three), "b": at(2, 8, three)}, &floor{3, position{2, 9}}},
		"two of four others":      {"a", map[string]standing{"b": at(2, 9, five), "c": at(2, 9, five), "d": {}}, nil},
		"three of four others":    {"a", map[string]standing{"b": at(2, 9, five), "c": at(2, 9, five), "d": at(1, 2, five)}, &floor{3, position{2, 9}}},
		"only empty ones":         {"a", map[string]standing{"b": {}, "c": {}}, nil},
		"one of an older release": {"a", map[string]standing{"b": {ClusterID: "C", LastIndex: 9, Sees: three}, "c": {}}, &floor{0, position{0, 9}}},
	} {
		got, err := floorOf(c.self, c.heard)
		if (c.want == nil) != (err != nil) || (c.want != nil && got != *c.want) {
			t.Errorf("%s: got %v and %v, want %v", name, got, err, c.want)
		}
	}
	var f refill
	f.pending.Store(true)
	require.False(t, f.mayFollow(9))
	f.floor.Store(&floor{4, position{3, 7}})
	require.Equal(t, []bool{false, true}, []bool{f.mayFollow(3), f.mayFollow(4)})
	require.Equal(t, []bool{false, false, true}, []bool{f.mayVote(4, position{3, 7}), f.mayVote(5, position{2, 9}), f.mayVote(5, position{3, 7})})
}

// stallingDisk makes every write wait while its lock is held.
type stallingDisk struct {
	disk
	stall *sync.RWMutex
}

func (d stallingDisk) StoreLogs(entries []*raft.Log) error {
	d.stall.RLock()
	defer d.stall.RUnlock()
	return d.disk.StoreLogs(entries)
}

func (d stallingDisk) Set(key, value []byte) error {
	d.stall.RLock()
	defer d.stall.RUnlock()
	return d.disk.Set(key, value)
}

func TestALeaderWithAStalledDiskGivesWay(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	in, stalls := new(room), map[string]*sync.RWMutex{}
	var nodes []*node
	for _, id := range []string{"a", "b", "c"} {
		stall := new(sync.RWMutex)
		stalls[id] = stall
		nodes = append(nodes, start(t, in, Config{
			ID: id, Expect: 3, stallLimit: time.Second, wrapDisk: func(d disk) disk { return stallingDisk{d, stall} },
		}))
	}
	old := commit(t, state.AddDatacenter("dc1"), nodes...)
	stalls[old.config.ID].Lock()
	mend := sync.OnceFunc(stalls[old.config.ID].Unlock)
	defer mend()

	// No change is asked of it: it finds the stall by itself.
	awaitReason(t, old, "the disk is stalled")
	commit(t, state.AddDatacenter("dc2"), without(nodes, old)...)
	mend()
	awaitAgreement(t, []string{"dc1", "dc2"}, nodes...)
	awaitReady(t, nodes...)
}

// narrowConn passes heartbeats and loses anything large, as a link with a wrong MTU does.
type narrowConn struct {
	net.Conn
	narrow *atomic.Bool
}

func (c narrowConn) Write(data []byte) (int, error) {
	if c.narrow.Load() && len(data) > 1400 {
		return 0, io.ErrShortWrite
	}
	return c.Conn.Write(data)
}

func TestALeaderWhoseEntriesDoNotArriveGivesWay(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	in, narrow := new(room), map[string]*atomic.Bool{}
	var nodes []*node
	for _, id := range []string{"a", "b", "c"} {
		own := new(atomic.Bool)
		narrow[id] = own
		nodes = append(nodes, start(t, in, Config{
			ID: id, Expect: 3, stallLimit: time.Second, Network: tweakedNetwork{tweak: func(conn net.Conn) net.Conn { return narrowConn{conn, own} }},
		}))
	}
	old := commit(t, state.AddDatacenter("dc1"), nodes...)
	narrow[old.config.ID].Store(true)
	_, err := old.Apply(t.Context(), state.NameCluster(strings.Repeat("x", 3000)))
	require.Error(t, err)
	commit(t, state.AddDatacenter("dc2"), without(nodes, old)...)
	awaitAgreement(t, []string{"dc1", "dc2"}, nodes...)
}

func TestALeaderWhoseAPIIsOutOfReachGivesWay(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	var closed sync.Map
	checkAPI := func(_ context.Context, address string) error {
		if _, is := closed.Load(address); is {
			return syscall.ECONNREFUSED
		}
		return nil
	}
	in := new(room)
	var nodes []*node
	for _, id := range []string{"a", "b", "c"} {
		nodes = append(nodes, start(t, in, Config{ID: id, Expect: 3, stallLimit: time.Second, CheckAPI: checkAPI}))
	}
	old := commit(t, state.AddDatacenter("dc1"), nodes...)
	closed.Store("api-"+old.config.ID, true)
	next := commit(t, state.AddDatacenter("dc2"), without(nodes, old)...)

	// With every API out of reach, no other leader would be better.
	for _, n := range nodes {
		closed.Store("api-"+n.config.ID, true)
	}
	for _, n := range without(nodes, next) {
		require.Empty(t, n.unreachableLeader(t.Context()))
	}
}

func TestAnExpiredCertificateIsFound(t *testing.T) {
	for validFor, expired := range map[time.Duration]bool{time.Hour: false, -time.Hour: true} {
		own := &tls.Certificate{Leaf: &x509.Certificate{NotAfter: time.Now().Add(validFor)}}
		p := port{clientTLS: &tls.Config{GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own, nil }}}
		require.Equal(t, expired, p.checkOwnCertificate() != nil)
	}
}

func TestAFailedHandoverIsReportedAndLeavesNothingBehind(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	in, stall := new(room), new(sync.RWMutex)
	a, b := start(t, in, Config{ID: "a", Expect: 3}), start(t, in, Config{ID: "b", Expect: 3})
	slow := start(t, in, Config{ID: "c", Expect: 3, wrapDisk: func(d disk) disk { return stallingDisk{d, stall} }})
	commit(t, state.AddDatacenter("dc1"), a, b, slow)
	awaitAgreement(t, []string{"dc1"}, a, b, slow)
	stall.Lock()
	mend := sync.OnceFunc(stall.Unlock)
	defer mend()
	leader := commit(t, state.AddDatacenter("dc2"), a, b)
	for range 2 {
		_, err := leader.TransferLead(t.Context(), "c")
		require.ErrorIs(t, err, ErrUnfit)
	}
	mend()

	// Each takes the lead in turn, and commits.
	nodes := []*node{a, b, slow}
	for _, next := range []*node{slow, leader} {
		transporttest.Eventually(t, func() error {
			current := commit(t, state.SetPaused(false), nodes...)
			_, err := current.TransferLead(t.Context(), next.config.ID)
			if named, _ := current.Leader(); err == nil && named != next.config.ID {
				t.Errorf("the lead was reported with %s, and is with %q", next.config.ID, named)
			}
			return err
		})
		commit(t, state.AddDatacenter("dc3"), nodes...)
	}
}

func TestADeposedLeaderWithALongerLogTakesOneSnapshot(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startThree(t, new(room))
	old := commit(t, state.AddDatacenter("dc1"), nodes...)
	awaitAgreement(t, []string{"dc1"}, nodes...)
	old.link.Cut()
	var lost sync.WaitGroup
	for range 200 {
		lost.Go(func() { _, _ = old.Apply(t.Context(), state.AddDatacenter("lost")) })
	}
	lost.Wait()

	others := without(nodes, old)
	commit(t, state.AddDatacenter("dc2"), others...)
	awaitAgreement(t, []string{"dc1", "dc2"}, others...)
	for _, n := range others {
		require.NoError(t, n.reload(func(s *raft.ReloadableConfig) { s.TrailingLogs = 0 }))
		require.NoError(t, n.raft.Snapshot().Error())
	}
	commit(t, state.AddDatacenter("dc3"), others...)
	old.link.Heal()
	awaitAgreement(t, []string{"dc1", "dc2", "dc3"}, nodes...)
	awaitReady(t, old)

	first, _ := old.store.FirstIndex()
	for entry := new(raft.Log); old.store.GetLog(first, entry) == nil; first++ {
		require.NotContains(t, string(entry.Data), "lost", "entry %d was never committed", first)
	}
}

func TestRaftLooksForItsLeaderWhenItsTimeoutIsShortened(t *testing.T) {
	t.Parallel()
	settings := raft.DefaultConfig()
	settings.LocalID, settings.LogOutput = "a", io.Discard
	settings.HeartbeatTimeout, settings.ElectionTimeout = time.Hour, time.Hour
	store := raft.NewInmemStore()
	address, transport := raft.NewInmemTransport("")
	follower, err := raft.NewRaft(settings, newMachine(), store, store, raft.NewInmemSnapshotStore(), transport)
	require.NoError(t, err)
	defer follower.Shutdown()
	require.NoError(t, follower.BootstrapCluster(raft.Configuration{Servers: []raft.Server{{ID: "a", Address: address}}}).Error())

	// It has never heard from a leader, and would not look for an hour.
	require.NoError(t, lookForLeaderNow(follower))
	transporttest.Eventually(t, func() error {
		if follower.State() == raft.Follower {
			return errors.New("it has not campaigned")
		}
		return nil
	})
}

// bulkySLAs take about a megabyte as a command.
func bulkySLAs(deadline time.Duration) []pcap.SLA {
	slas := make([]pcap.SLA, 100)
	for i := range slas {
		slas[i] = pcap.DefaultSLA()
		slas[i].Name, slas[i].Deadline = fmt.Sprint("sla", i), deadline
		for table := range 100 {
			slas[i].Tables = append(slas[i].Tables, pcap.Table{Keyspace: strings.Repeat("k", 48), Name: fmt.Sprintf("t%047d", table)})
		}
	}
	return slas
}

func TestAChangeThatChangesNothingWritesOnlyItsRequestID(t *testing.T) {
	t.Parallel()
	a := start(t, new(room), Config{ID: "a", Expect: 1})
	same := state.SetSLAs(bulkySLAs(time.Second)...)
	commit(t, same, a)
	before := a.log.size()
	commit(t, same, a)
	_, err := a.Apply(t.Context(), same.Expecting(map[string]uint32{"sla0": 7}))
	require.ErrorIs(t, err, state.ErrConflict)
	require.Equal(t, before, a.log.size())

	retried := same.From(state.Origin{Author: "reconciler", RequestID: "r1"})
	commit(t, retried, a)
	require.Less(t, a.log.size()-before, 512)
	commit(t, state.DeleteSLA("sla0"), a)
	commit(t, retried, a)
	_, undone := a.State().SLA("sla0")
	require.False(t, undone, "a late retry undid the deletion")
}

func TestTheLogIsBoundedInBytes(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	const megabytes = 20
	a := start(t, new(room), Config{ID: "a", Expect: 1})
	bulk := state.NameCluster(strings.Repeat("x", 1<<20))
	commit(t, state.AddDatacenter("dc1"), a)
	for range megabytes {
		commit(t, bulk, a)
	}
	transporttest.Eventually(t, func() error {
		stored, entry := 0, new(raft.Log)
		for index, _ := a.store.LastIndex(); a.store.GetLog(index, entry) == nil; index-- {
			stored += len(entry.Data)
		}
		if stored >= 16<<20 {
			return fmt.Errorf("after %d MiB of commands, %s holds %d bytes of them", megabytes, logFile, stored)
		}
		return nil
	})
	require.NoError(t, a.stop())
	awaitAgreement(t, []string{"dc1"}, start(t, new(room), a.config))
}

func TestOneAuthorCannotTakeTheRoomOfOthers(t *testing.T) {
	b := budget{queues: map[string]int{}}
	var releases []func()
	for range maxProposals {
		release, err := b.take("script", 10, 0)
		require.NoError(t, err)
		releases = append(releases, release)
	}
	_, err := b.take("script", 10, 0)
	require.ErrorIs(t, err, ErrBusy)
	_, err = b.take("operator", 1<<20, maxLogBytes)
	require.ErrorIs(t, err, ErrBusy)
	for _, command := range []state.Command{
		state.SetPaused(true).From(state.Origin{Author: "script"}), state.DeleteSLA("x").From(state.Origin{Author: "operator"}),
	} {
		release, err := b.take(command.Queue(), 100, maxLogBytes)
		require.NoError(t, err)
		releases = append(releases, release)
	}
	for release := range slices.Values(releases) {
		release()
	}
	require.Empty(t, b.queues)
	require.Zero(t, b.bytes)
}

func TestReadersWriteNothingAndKeepNoPauseOut(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	const readers, pauses = 380, 20
	in, wan := new(room), tweakedNetwork{tweak: func(conn net.Conn) net.Conn { return farConn{conn} }}
	var nodes []*node
	for _, id := range []string{"a", "b", "c"} {
		nodes = append(nodes, start(t, in, Config{ID: id, Expect: 3, Network: wan}))
	}
	leader := commit(t, state.AddDatacenter("dc1"), nodes...)
	first := leader.position()

	polling, stop := context.WithCancel(t.Context())
	var (
		pollers sync.WaitGroup
		reads   atomic.Int64
	)
	for range readers {
		pollers.Go(func() {
			for ; polling.Err() == nil; pause(polling, 10*time.Millisecond) {
				if _, err := leader.Read(polling); err == nil {
					reads.Add(1)
				}
			}
		})
	}
	for i := range pauses {
		_, err := leader.Apply(t.Context(), state.SetPaused(i%2 == 0))
		assert.NotErrorIs(t, err, ErrBusy)
	}
	stop()
	pollers.Wait()
	// An election, which a loaded machine can cause, adds two entries.
	last := leader.position()
	require.LessOrEqual(t, last.Index-first.Index, pauses+2*(last.Term-first.Term))
	require.Positive(t, reads.Load())
}
