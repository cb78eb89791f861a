package replica

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// maxProposals bounds the calls that wait on Raft at once.
	maxProposals = 256
	// commitTimeout is our own deadline: Raft's covers only the wait for its queue.
	commitTimeout = 8 * time.Second
)

var (
	// ErrNotLeader means that nothing was done, and that the leader may be asked.
	ErrNotLeader = errors.New("this federator does not lead")
	// ErrBusy means that nothing was done, because too many calls are waiting.
	ErrBusy = errors.New("the leader is too busy")
	// ErrOutcomeUnknown means that a command may have taken effect, or may yet.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// State returns what this node has applied. It costs nothing, and may be behind
// unless the node is [Replica.Leading].
func (r *Replica) State() *state.State { return r.machine.current.Load() }

// Leading reports whether this node leads with its state caught up, and in which
// term. A deposed leader may believe so for up to two seconds more, so whatever it
// sends should carry the term.
func (r *Replica) Leading() (term uint64, ok bool) {
	term = r.caughtUpTerm.Load()
	if r.raft.State() != raft.Leader || r.raft.CurrentTerm() != term {
		return 0, false
	}
	return term, true
}

// Leader returns the leader's id and API address. Each is empty when unknown.
func (r *Replica) Leader() (id, apiAddr string) {
	_, leader := r.raft.LeaderWithID()
	return string(leader), r.book.all()[string(leader)].API
}

// Ready returns nil when the node knows a leader, and otherwise says what it waits for.
func (r *Replica) Ready() error {
	if r.dir.clusterID() == "" {
		return errors.New("no cluster yet: " + *r.waitingFor.Load())
	}
	_, leading := r.Leading()
	if id, address := r.Leader(); leading || (id != r.config.ID && address != "") {
		return nil
	}
	voters := r.Voters()
	if len(voters) == 0 {
		return fmt.Errorf("no leader: waiting for the log of cluster %s, and gossip sees %q", r.dir.clusterID(), *r.live.Load())
	}
	return fmt.Errorf("no leader: it takes a majority of the voters %q, and gossip sees %q", voters, *r.live.Load())
}

// Read returns a state that holds every change acknowledged before the call. Only
// the leader can; others return [ErrNotLeader].
func (r *Replica) Read(ctx context.Context) (*state.State, error) {
	// A barrier goes through the log. VerifyLeader is cheaper, but counts answers to
	// heartbeats sent before the call, which a paused leader finds waiting.
	_, err := await(ctx, r, func() raft.Future { return r.raft.Barrier(commitTimeout) })
	if errors.Is(err, ErrOutcomeUnknown) {
		return nil, fmt.Errorf("%w: a majority did not confirm it", ErrNotLeader)
	}
	if err = errors.Join(err, r.machine.err()); err != nil {
		return nil, err
	}
	return r.State(), nil
}

// Apply commits a command and returns the state just after it. The error is the
// command's refusal, [ErrNotLeader], [ErrBusy] or [ErrOutcomeUnknown].
func (r *Replica) Apply(ctx context.Context, command state.Command) (*state.State, error) {
	data, err := command.Encode()
	if err != nil {
		return nil, err
	}
	future, err := await(ctx, r, func() raft.ApplyFuture { return r.raft.Apply(data, commitTimeout) })
	if err != nil {
		return nil, err
	}
	result := future.Response().(outcome)
	return result.state, result.err
}

// AddDatacenter records that a datacenter has joined. Its errors are those of
// [Replica.Apply], or a [*pcap.FieldError].
func (r *Replica) AddDatacenter(ctx context.Context, name string) error {
	if err := pcap.ValidateName("datacenter", name); err != nil || r.State().HasDatacenter(name) {
		return err
	}
	_, err := r.Apply(ctx, state.AddDatacenter(name))
	return err
}

// Checkpoint stores holds in one entry, for the next leader to start from. See [state.Checkpoint].
func (r *Replica) Checkpoint(ctx context.Context, holds []state.Hold) error {
	_, err := r.Apply(ctx, state.Checkpoint(holds...))
	return err
}

// catchUp commits once in each term that this node leads. Until then, its state may
// lack entries that an earlier leader acknowledged.
func (r *Replica) catchUp(ctx context.Context) {
	term := r.raft.CurrentTerm()
	if r.raft.State() != raft.Leader || r.caughtUpTerm.Load() == term {
		return
	}
	if _, err := r.Apply(ctx, state.NameCluster(r.dir.clusterID())); err == nil && r.raft.CurrentTerm() == term {
		r.caughtUpTerm.Store(term)
		r.config.Logger.Info("leading", "term", term, "voters", r.Voters())
	}
}

// await starts a Raft operation and waits for it, for no longer than the context
// or commitTimeout allow. Its errors say whether the operation can have happened.
func await[F raft.Future](ctx context.Context, r *Replica, start func() F) (F, error) {
	var none F
	if err := ctx.Err(); err != nil {
		return none, err
	}
	select {
	case r.proposals <- struct{}{}:
	default:
		return none, ErrBusy
	}
	done := make(chan F, 1)
	go func() {
		future := start()
		_ = future.Error() // Waits, and keeps the error for the call below.
		<-r.proposals
		done <- future
	}()

	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	select {
	case future := <-done:
		return future, classify(future.Error())
	case <-ctx.Done():
		return none, fmt.Errorf("%w: no majority answered in time", ErrOutcomeUnknown)
	case <-r.open.Done():
		return none, fmt.Errorf("%w: this federator is stopping", ErrOutcomeUnknown)
	}
}

func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return ErrNotLeader
	case errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrBusy
	}
	// Above all ErrLeadershipLost: the next leader may commit the entry.
	return fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
}
