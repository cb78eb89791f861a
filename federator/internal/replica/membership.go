package replica

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/internal/daemon/gossip"
)

// maxServers leaves a cluster of five room to add replacements.
const maxServers = 7

// Voters returns the ids of the configured voters, alive or not, sorted.
func (r *Replica) Voters() []string {
	voters, _ := r.servers()
	return voters
}

// servers returns the voters, and the learners that are catching up to become voters.
func (r *Replica) servers() (voters, learners []string) {
	// This future is complete from the start, and never fails.
	for _, server := range r.raft.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, string(server.ID))
		} else {
			learners = append(learners, string(server.ID))
		}
	}
	slices.Sort(voters)
	return voters, learners
}

// follow copies gossip's news into the address book.
func (r *Replica) follow(members Gossip) {
	live := federators(members)
	if err := r.book.update(live, slices.Concat(r.servers())); err != nil {
		r.journal.warn("cannot store the peers' addresses", "error", err)
	}
	r.live.Store(new(idsOf(live)))
}

// admit, on the leader, takes each new federator one step towards being a voter.
func (r *Replica) admit(ctx context.Context) {
	if _, leading := r.Leading(); !leading {
		return
	}
	live := *r.live.Load()
	voters, learners := r.servers()
	for _, id := range learners {
		if !slices.Contains(live, id) {
			// It never counted towards a majority, and is admitted afresh if it returns.
			if _, err := await(ctx, r, ownQueue, 0, func() raft.Future { return r.raft.RemoveServer(raft.ServerID(id), 0, commitTimeout) }); err != nil {
				r.journal.warn("cannot drop a vanished newcomer", "federator", id, "error", err)
			}
		}
	}
	for _, id := range live {
		if !slices.Contains(voters, id) {
			if err := r.advance(ctx, id); err != nil && ctx.Err() == nil {
				r.journal.warn(fmt.Sprintf("cannot add federator %q", id), "error", err)
			}
		}
	}
}

// advance gives a newcomer the log first and the vote once it has caught up. A voter
// that the leader could not reach would cost a small cluster its majority.
func (r *Replica) advance(ctx context.Context, id string) error {
	voters, learners := r.servers()
	learning := slices.Contains(learners, id)
	if !learning && len(voters)+len(learners) >= maxServers {
		return fmt.Errorf("a cluster has at most %d federators", maxServers)
	}
	committed := r.raft.CommitIndex()
	other, err := r.port.ask(ctx, id)
	if err != nil {
		return err
	}
	if own := r.dir.clusterID(); other.ClusterID != "" && other.ClusterID != own {
		return fmt.Errorf("it belongs to cluster %s, not %s", other.ClusterID, own)
	}
	add := r.raft.AddNonvoter
	if learning {
		if other.LastIndex < committed || other.notes.Refilling {
			return nil
		}
		add = r.raft.AddVoter
	}
	_, err = await(ctx, r, ownQueue, 0, func() raft.Future { return add(raft.ServerID(id), raft.ServerAddress(id), 0, commitTimeout) })
	if err == nil && learning {
		r.config.Logger.Info("added a voter", "federator", id, "voters", r.Voters())
	}
	return err
}

func federators(members Gossip) []gossip.Member {
	return slices.DeleteFunc(members.Members(), func(m gossip.Member) bool { return m.Role != gossip.Federator })
}

func idsOf(members []gossip.Member) []string {
	ids := make([]string, len(members))
	for i, member := range members {
		ids[i] = member.ID
	}
	return ids
}

// Progress is how far Raft has come on this node.
type Progress struct {
	Term, CommitIndex, AppliedIndex uint64
	LogBytes                        int
}

// Progress returns the current figures.
func (r *Replica) Progress() Progress {
	return Progress{r.raft.CurrentTerm(), r.raft.CommitIndex(), r.raft.AppliedIndex(), r.log.size()}
}
