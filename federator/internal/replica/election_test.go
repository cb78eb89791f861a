package replica

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestAVoteIsAskedOfAPeerThatHasRestarted(t *testing.T) {
	t.Parallel()
	in := new(room)
	nodes := startThree(t, in)
	leader := commit(t, state.AddDatacenter("dc1"), nodes...)
	awaitAgreement(t, []string{"dc1"}, nodes...)
	followers := without(nodes, leader)
	asker, peer := followers[0], followers[1]
	id := peer.config.ID
	// From term 0, so that they are answered and change nothing.
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(asker.config.ID), Addr: []byte(asker.config.ID)}
	preVote := func() error {
		return asker.transport.RequestPreVote(raft.ServerID(id), raft.ServerAddress(id), &raft.RequestPreVoteRequest{RPCHeader: header}, new(raft.RequestPreVoteResponse))
	}
	vote := func() error {
		return asker.transport.RequestVote(raft.ServerID(id), raft.ServerAddress(id), &raft.RequestVoteRequest{RPCHeader: header}, new(raft.RequestVoteResponse))
	}
	for _, ask := range []func() error{preVote, vote} {
		transporttest.Eventually(t, ask)
		require.NoError(t, peer.stop())
		peer = start(t, in, peer.config)
		transporttest.Eventually(t, func() error {
			if asker.book.all()[id].Raft != peer.Addr() {
				return errors.New("the new address is not known")
			}
			return nil
		})
		require.NoError(t, ask())
	}
}

func TestAFailedWriteHaltsTheReplica(t *testing.T) {
	t.Parallel()
	for name, write := range map[string]func(*node){
		"of an entry": func(n *node) { _, _ = n.Apply(t.Context(), state.AddDatacenter("dc2")) },
		"of a term": func(n *node) {
			go n.transport.AppendEntries("a", "a", &raft.AppendEntriesRequest{ //nolint:errcheck // it ends with the replica
				RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, Term: 99,
			}, new(raft.AppendEntriesResponse))
		},
	} {
		a := start(t, new(room), Config{ID: "a", Expect: 1})
		commit(t, state.AddDatacenter("dc1"), a)
		require.NoError(t, a.store.Close())
		write(a)
		<-a.machine.halted
		if err := a.stop(); err == nil || !strings.Contains(err.Error(), "cannot write raft.db") {
			t.Errorf("a failed write %s ended it with: %v", name, err)
		}
		awaitAgreement(t, []string{"dc1"}, start(t, new(room), a.config))
	}
}

// Raft draws a candidate's wait from one to two election timeouts.
func TestFollowersNeverRetryAnElectionTogether(t *testing.T) {
	t.Parallel()
	nodes := startThree(t, new(room))
	transporttest.Eventually(t, func() error {
		followers := without(nodes, commit(t, state.AddDatacenter("dc1"), nodes...))
		first, second := followers[0].raft.ReloadableConfig().ElectionTimeout, followers[1].raft.ReloadableConfig().ElectionTimeout
		if 2*first >= second {
			return fmt.Errorf("the waits from %v and from %v overlap", first, second)
		}
		return nil
	})
}
