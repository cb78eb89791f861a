package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/pcap"
)

// commitTimeout is our own deadline: Raft's covers only the wait for its queue.
const commitTimeout = 8 * time.Second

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
	if r.raft.State() != raft.Leader || r.raft.CurrentTerm() != term || r.unfit() != nil {
		return 0, false
	}
	return term, true
}

// Leader returns the leader's id and API address. Each is empty when unknown.
func (r *Replica) Leader() (id, apiAddr string) {
	_, leader := r.raft.LeaderWithID()
	return string(leader), r.book.all()[string(leader)].API
}

// Ready returns nil while the node does its part, as leader or follower, and otherwise says why not.
func (r *Replica) Ready() error {
	if err := cmp.Or(r.unfit(), r.HasLeader()); err != nil {
		return err
	}
	if _, leading := r.Leading(); leading {
		return r.stuck()
	}
	return r.behind()
}

// HasLeader returns nil when the node knows a leader, and otherwise says what it waits for.
func (r *Replica) HasLeader() error {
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

// Apply commits a command and returns the state just after it. The error is the
// command's refusal, [ErrNotLeader], [ErrBusy] or [ErrOutcomeUnknown].
func (r *Replica) Apply(ctx context.Context, command state.Command) (*state.State, error) {
	data, err := command.Encode()
	if err != nil {
		return nil, err
	}
	// A large command that changes nothing is a read, and stays out of the log.
	if len(data) > smallCommand && r.State().Ignores(command) {
		current, err := r.Read(ctx)
		if err != nil {
			return nil, err
		}
		if current.Ignores(command) {
			return r.acknowledge(ctx, current, command)
		}
	}
	return r.commit(ctx, command.Queue(), data)
}

// acknowledge answers a command that the state ignores. Only its request id is stored.
func (r *Replica) acknowledge(ctx context.Context, current *state.State, command state.Command) (*state.State, error) {
	_, err := current.Apply(command)
	if receipt, needed := command.Receipt(); err == nil && needed {
		var data []byte
		if data, err = receipt.Encode(); err == nil {
			_, err = r.commit(ctx, command.Queue(), data)
		}
	}
	return current, err
}

func (r *Replica) commit(ctx context.Context, queue string, data []byte) (*state.State, error) {
	if r.handingOver.Load() {
		return nil, ErrNotLeader
	}
	future, err := await(ctx, r, queue, len(data), func() raft.ApplyFuture { return r.raft.Apply(data, commitTimeout) })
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
func await[F raft.Future](ctx context.Context, r *Replica, queue string, bytes int, start func() F) (F, error) {
	var none F
	if err := ctx.Err(); err != nil {
		return none, err
	}
	release, err := r.budget.take(queue, bytes, r.log.size())
	if err != nil {
		return none, err
	}
	done := make(chan F, 1)
	go func() {
		future := start()
		_ = future.Error() // Waits, and keeps the error for the call below.
		release()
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
	case errors.Is(err, raft.ErrNotLeader):
		return ErrNotLeader
	case errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrBusy
	}
	// Above all ErrLeadershipLost: the next leader may commit the entry.
	return fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
}
