package replica

import (
	"errors"
	"slices"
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
