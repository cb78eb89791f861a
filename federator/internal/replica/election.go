package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// watchLeader makes followers campaign in turns, since those that do so at one moment split the vote.
func (r *Replica) watchLeader() {
	_, leader := r.raft.LeaderWithID()
	if r.raft.State() != raft.Follower || leader == "" {
		return
	}
	followers := slices.DeleteFunc(r.Voters(), func(id string) bool { return id == string(leader) })
	turn := time.Duration(slices.Index(followers, r.config.ID))
	if err := errors.Join(r.setRetry(turn), r.giveUpInTurn(turn)); err != nil {
		r.journal.warn("cannot time the next election", "error", err)
	}
}

// setRetry keeps a split vote from repeating. Raft retries after one to two
// election timeouts, so the first in turn has won before another tries again.
func (r *Replica) setRetry(turn time.Duration) error {
	settings := r.raft.ReloadableConfig()
	if settings.ElectionTimeout = settings.HeartbeatTimeout; turn > 0 {
		settings.ElectionTimeout = settings.HeartbeatTimeout * 5 / 2
	}
	return r.raft.ReloadConfig(settings)
}

// giveUpInTurn leaves a silent leader in time. Raft looks only now and then, so
// each follower would take up to three timeouts, and an election needs the slower.
func (r *Replica) giveUpInTurn(turn time.Duration) error {
	settings := r.raft.ReloadableConfig()
	if time.Since(r.raft.LastContact()) < settings.HeartbeatTimeout+turn*settings.HeartbeatTimeout/3 {
		return nil
	}
	// Raft looks at once when its timeout is shortened.
	longer := settings
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	return errors.Join(r.raft.ReloadConfig(longer), r.raft.ReloadConfig(settings))
}
