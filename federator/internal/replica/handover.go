package replica

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// handoverTimeout covers a last look at the successor and its election, at 300 ms round trips.
	handoverTimeout = 4 * time.Second
	handoverPoll    = 10 * time.Millisecond
)

// TransferLead hands the lead to a voter, or with no id to any that is fit, and returns its
// id once it leads. The error wraps [ErrOutcomeUnknown] if it was told to, and does not yet.
func (r *Replica) TransferLead(ctx context.Context, id string) (string, error) {
	candidates := slices.DeleteFunc(r.Voters(), func(voter string) bool { return voter == r.config.ID })
	if id != "" {
		member, err := find(r.Members(ctx), id)
		if err != nil || id == r.config.ID {
			return id, err
		}
		if !member.Voter || member.Err != nil {
			return id, fmt.Errorf("federator %q has no vote yet, or does not answer; %w", id, ErrUnfit)
		}
		candidates = []string{id}
	}
	id, err := r.successor(ctx, candidates)
	if err != nil {
		return id, err
	}
	return id, r.transferTo(ctx, id)
}

// handOver spares the cluster the wait for an election.
func (r *Replica) handOver(ctx context.Context) {
	if r.raft.State() != raft.Leader {
		return
	}
	if _, err := r.TransferLead(context.WithoutCancel(ctx), ""); err != nil {
		r.config.Logger.Debug("found no successor", "error", err)
	}
}

// successor returns the first of the voters to answer that is fit, and has every committed
// entry. Raft's own choice goes by the log alone, and so can fall on one that has died since.
func (r *Replica) successor(ctx context.Context, voters []string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, rollCallTimeout)
	defer cancel()
	committed, answers := r.raft.CommitIndex(), make(chan string, len(voters))
	for _, id := range voters {
		go func() {
			if r.awaitLog(ctx, id, committed) != nil {
				id = ""
			}
			answers <- id
		}()
	}
	for range voters {
		if id := <-answers; id != "" {
			return id, nil
		}
	}
	return "", fmt.Errorf("no other voter answers that has caught up and can lead, among %q; %w", voters, ErrUnfit)
}

// awaitLog waits until a fit peer's log has reached the index.
func (r *Replica) awaitLog(ctx context.Context, id string, index uint64) error {
	for ; ; pause(ctx, handoverPoll) {
		other, err := r.port.ask(ctx, id)
		switch {
		case err != nil:
			return err
		case other.ClusterID != r.dir.clusterID():
			return fmt.Errorf("it is not in cluster %s", r.dir.clusterID())
		case other.LastIndex >= index && !other.notes.Unfit:
			return nil
		}
	}
}

// transferTo is the transfer of Raft's thesis, section 3.10: take no more changes, wait for
// the successor's log, and tell it to campaign. The library's own can be left in progress for
// ever, and reports success whoever takes over.
func (r *Replica) transferTo(ctx context.Context, id string) error {
	if r.raft.State() != raft.Leader || !r.handingOver.CompareAndSwap(false, true) {
		return ErrNotLeader
	}
	defer r.handingOver.Store(false)
	ctx, cancel := context.WithTimeout(ctx, handoverTimeout)
	defer cancel()
	// The barrier lets the changes that are under way finish, and be acknowledged.
	_, err := await(ctx, r, ownQueue, 0, func() raft.Future { return r.raft.Barrier(handoverTimeout) })
	if err == nil {
		err = r.awaitLog(ctx, id, r.raft.LastIndex())
	}
	if err != nil {
		return fmt.Errorf("federator %q has not caught up (%s); %w", id, err.Error(), ErrUnfit)
	}
	go r.tellToCampaign(id)
	for ; ctx.Err() == nil; pause(ctx, handoverPoll) {
		if leader, _ := r.Leader(); leader == id {
			return nil
		}
	}
	return fmt.Errorf("%w: federator %q was told to take over, and has not yet", ErrOutcomeUnknown, id)
}

func (r *Replica) tellToCampaign(id string) {
	if err := pastDeadConnections(func() error {
		return r.transport.TimeoutNow(raft.ServerID(id), raft.ServerAddress(id), &raft.TimeoutNowRequest{RPCHeader: r.header()}, new(raft.TimeoutNowResponse))
	}); err != nil {
		r.journal.warn("cannot start an election at a federator's advertised Raft address", "federator", id, "error", err)
	}
}
