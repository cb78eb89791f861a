package replica

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/sync/errgroup"
)

// patience is how long a node waits for a cluster before it logs why.
const patience = 5 * time.Second

// found tries to found the cluster until this node is in one, by its own doing or another's.
func (r *Replica) found(ctx context.Context, members Gossip) {
	for started := time.Now(); ctx.Err() == nil && r.dir.clusterID() == ""; pause(ctx, tick) {
		if err := r.tryFounding(ctx, members); err != nil {
			r.waitingFor.Store(new(err.Error()))
			if time.Since(started) > patience {
				r.journal.warn("no cluster yet", "reason", err)
			}
		}
	}
}

// tryFounding founds the cluster, or says why not.
func (r *Replica) tryFounding(ctx context.Context, members Gossip) error {
	ids := *r.live.Load()
	switch {
	case r.config.Expect == 0:
		return fmt.Errorf("waiting for a leader to add this federator; gossip sees %q. A new cluster needs --bootstrap-expect", ids)
	case len(ids) < r.config.Expect:
		return fmt.Errorf("waiting for %d federators; gossip sees %q", r.config.Expect, ids)
	case !members.Joined() || !slices.Equal(ids, idsOf(federators(members))):
		return fmt.Errorf("waiting for an answer from a --join address; gossip sees %q", ids)
	}
	// The first survey finds the founder. It alone raises its flag and asks again, so of
	// two that each believe themselves the founder, at least one sees the other's flag.
	if err := r.survey(ctx, ids, ""); err != nil {
		return err
	}
	r.founding.Store(true)
	defer r.founding.Store(false)
	clusterID := rand.Text()
	if err := r.survey(ctx, ids, clusterID); err != nil {
		return err
	}

	// Any beyond the expected number are admitted later, like every newcomer.
	others := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == r.config.ID })
	voters := append([]string{r.config.ID}, others[:r.config.Expect-1]...)
	var cluster raft.Configuration
	for _, id := range voters {
		cluster.Servers = append(cluster.Servers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	if err := r.dir.enlist(clusterID, func() error { return r.bootstrap(cluster) }); err != nil {
		return err
	}
	r.config.Logger.Info("founded a cluster", "cluster", clusterID, "voters", voters)
	r.campaign()
	return nil
}

// bootstrap writes the first configuration. Raft does not answer if that fails to reach the disk.
func (r *Replica) bootstrap(cluster raft.Configuration) error {
	done := make(chan error, 1)
	go func() { done <- r.raft.BootstrapCluster(cluster).Error() }()
	select {
	case err := <-done:
		return err
	case <-r.machine.halted:
		return r.machine.err()
	}
}

// survey asks the other federators whether this one may found the cluster. Gossip's
// own news could be out of date. Those that hear the id before the cluster exists have
// lost nothing of it, and vote at once.
func (r *Replica) survey(ctx context.Context, ids []string, clusterID string) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, id := range ids {
		if id == r.config.ID {
			continue
		}
		group.Go(func() error {
			other, err := r.port.query(ctx, greeting{To: id, notes: notes{Founding: clusterID}})
			if err != nil {
				return err
			}
			return objection(r.config, ids, id, other)
		})
	}
	return group.Wait()
}

// objection says why another federator's standing keeps this one, which sees ids,
// from founding the cluster.
func objection(self Config, ids []string, id string, other standing) error {
	switch {
	case other.ClusterID != "":
		return fmt.Errorf("federator %q is in cluster %s; waiting for its leader to add this one", id, other.ClusterID)
	case other.Expect != 0 && other.Expect != self.Expect:
		return fmt.Errorf("--bootstrap-expect is %d here and %d on federator %q", self.Expect, other.Expect, id)
	case other.Founding || (other.Expect != 0 && id < self.ID):
		return fmt.Errorf("waiting for federator %q to found the cluster", id)
	case !slices.Equal(other.Sees, ids):
		return fmt.Errorf("gossip sees %q here and %q on federator %q", ids, other.Sees, id)
	}
	return nil
}

func (r *Replica) standing(hello greeting) standing {
	var digest Digest
	if hello.WantHash {
		digest = r.ownDigest()
	}
	// The flag is read first: a founder lowers it only after it has set its cluster id.
	founding := r.founding.Load()
	return standing{
		Founding:  founding,
		Digest:    digest,
		ClusterID: r.dir.clusterID(),
		LastIndex: r.raft.LastIndex(),
		Expect:    r.config.Expect,
		Sees:      *r.live.Load(),
		notes: notes{
			Refilling: r.refill.pending.Load(), Unfit: r.unfit() != nil, Blames: *r.blames.Load(),
			Term: r.raft.CurrentTerm(), Log: r.position(), Voters: r.Voters(),
		},
	}
}

// campaign starts an election at once, where there can be no leader to wait for.
// Raft offers this only as a message from a peer, so the node sends itself one.
func (r *Replica) campaign() {
	if r.raft.State() == raft.Follower {
		r.tellToCampaign(r.config.ID)
	}
}
