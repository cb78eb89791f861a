package replica

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// handoverTimeout bounds a stopping leader's wait for its successor to take over.
const handoverTimeout = 2 * time.Second

// TransferLead hands the lead to a voter, or with no id to any that is fit, and returns its id.
func (r *Replica) TransferLead(ctx context.Context, id string) (_ string, err error) {
	if id == "" {
		id, err = r.successor(ctx)
	} else {
		err = r.checkSuccessor(ctx, id)
	}
	if err != nil || id == r.config.ID {
		return id, err
	}
	return id, r.transferTo(ctx, id)
}

// handOver spares the cluster the wait for an election.
func (r *Replica) handOver(ctx context.Context) {
	if r.raft.State() != raft.Leader {
		return
	}
	ctx = context.WithoutCancel(ctx)
	id, err := r.successor(ctx)
	if err == nil {
		ctx, cancel := context.WithTimeout(ctx, handoverTimeout)
		defer cancel()
		err = r.transferTo(ctx, id)
	}
	if err != nil {
		r.config.Logger.Debug("found no successor", "error", err)
	}
}

// successor returns the first other voter to answer that has every committed entry. Raft's
// own choice goes by the log alone, and so can fall on one that has died since the last entry.
func (r *Replica) successor(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, rollCallTimeout)
	defer cancel()
	others := slices.DeleteFunc(r.Voters(), func(id string) bool { return id == r.config.ID })
	committed, answers := r.raft.CommitIndex(), make(chan string, len(others))
	for _, id := range others {
		go func() {
			if other, err := r.port.ask(ctx, id); err != nil || other.ClusterID != r.dir.clusterID() || other.LastIndex < committed {
				id = ""
			}
			answers <- id
		}()
	}
	for range others {
		if id := <-answers; id != "" {
			return id, nil
		}
	}
	return "", fmt.Errorf("no other voter answers that has caught up; %w", ErrUnfit)
}

func (r *Replica) checkSuccessor(ctx context.Context, id string) error {
	member, err := find(r.Members(ctx), id)
	if err == nil && (!member.Voter || member.Err != nil) {
		return fmt.Errorf("federator %q has no vote yet, or does not answer; %w", id, ErrUnfit)
	}
	return err
}

func (r *Replica) transferTo(ctx context.Context, id string) error {
	_, err := await(ctx, r, func() raft.Future {
		return r.raft.LeadershipTransferToServer(raft.ServerID(id), raft.ServerAddress(id))
	})
	return err
}
