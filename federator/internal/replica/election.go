package replica

import (
	"errors"
	"io"
	"slices"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
)

// watchLeader makes a follower give up on a silent leader in time. Raft looks only now
// and then, so each follower takes up to three timeouts, and an election needs the slower.
func (r *Replica) watchLeader() {
	_, leader := r.raft.LeaderWithID()
	settings := r.raft.ReloadableConfig()
	silence := time.Since(r.raft.LastContact())
	if r.raft.State() != raft.Follower || leader == "" || silence < settings.HeartbeatTimeout {
		return
	}
	// In turns, since followers that campaign at one moment split the vote.
	followers := slices.DeleteFunc(r.Voters(), func(id string) bool { return id == string(leader) })
	turn := time.Duration(slices.Index(followers, r.config.ID))
	if silence < settings.HeartbeatTimeout+turn*settings.HeartbeatTimeout/3 {
		return
	}
	// Raft looks at once when its timeout is shortened.
	longer := settings
	longer.HeartbeatTimeout++
	if err := errors.Join(r.raft.ReloadConfig(longer), r.raft.ReloadConfig(settings)); err != nil {
		r.journal.warn("cannot hasten the election", "error", err)
	}
}

func (t orderedTransport) RequestPreVote(id raft.ServerID, to raft.ServerAddress,
	request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestPreVote(id, to, request, response) })
}

func (t orderedTransport) RequestVote(id raft.ServerID, to raft.ServerAddress,
	request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	return pastDeadConnections(func() error { return t.NetworkTransport.RequestVote(id, to, request, response) })
}

// pastDeadConnections repeats a request that met a pooled connection to a peer's earlier
// run. Raft asks each voter once, so every such connection would cost an election.
func pastDeadConnections(request func() error) error {
	err := request()
	for range pooledConnections {
		if !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE) {
			break
		}
		err = request()
	}
	return err
}
