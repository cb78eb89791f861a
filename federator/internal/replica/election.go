package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// noCampaign is a timeout that does not pass.
const noCampaign = 365 * 24 * time.Hour

// watchLeader makes followers campaign in turns, since those that do so at one moment split the vote.
func (r *Replica) watchLeader() {
	if err := r.timeElection(); err != nil {
		r.journal.warn("cannot time the next election", "error", err)
	}
}

func (r *Replica) timeElection() error {
	timeout := heartbeatTimeout / r.config.Speedup
	if r.refill.pending.Load() {
		// Part of a log may name this node the only voter, which would need no other's vote.
		return r.setTimeouts(noCampaign, noCampaign)
	}
	_, leader := r.raft.LeaderWithID()
	if r.raft.State() != raft.Follower || leader == "" {
		if r.raft.ReloadableConfig().HeartbeatTimeout == noCampaign {
			return r.setTimeouts(timeout, electionTimeout/r.config.Speedup)
		}
		return nil
	}
	followers := slices.DeleteFunc(r.Voters(), func(id string) bool { return id == string(leader) })
	turn := time.Duration(slices.Index(followers, r.config.ID))
	// Raft retries after one to two election timeouts, so after a split vote the first in
	// turn has won before another tries again.
	retry := timeout
	if turn > 0 {
		retry = timeout * 5 / 2
	}
	if err := r.setTimeouts(timeout, retry); err != nil || time.Since(r.raft.LastContact()) < timeout+turn*timeout/3 {
		return err
	}
	r.reloading.Lock()
	defer r.reloading.Unlock()
	return lookForLeaderNow(r.raft)
}

// lookForLeaderNow makes a follower check at once whether its leader has been silent for too
// long. Raft looks only now and then, so each follower would take up to three timeouts, and
// an election needs the slower. That it looks when its timeout is shortened is not
// documented: TestRaftLooksForItsLeaderWhenItsTimeoutIsShortened pins it.
func lookForLeaderNow(node *raft.Raft) error {
	settings := node.ReloadableConfig()
	longer := settings
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	return errors.Join(node.ReloadConfig(longer), node.ReloadConfig(settings))
}

func (r *Replica) setTimeouts(heartbeat, election time.Duration) error {
	return r.reload(func(s *raft.ReloadableConfig) { s.HeartbeatTimeout, s.ElectionTimeout = heartbeat, election })
}

// reload changes some of Raft's settings, which it takes only as a whole.
func (r *Replica) reload(change func(*raft.ReloadableConfig)) error {
	r.reloading.Lock()
	defer r.reloading.Unlock()
	settings := r.raft.ReloadableConfig()
	change(&settings)
	return r.raft.ReloadConfig(settings)
}
