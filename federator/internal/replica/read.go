package replica

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/federator/internal/state"
)

// Read returns a state that holds every change acknowledged before the call. Only
// the leader can; others return [ErrNotLeader]. It writes nothing and takes no place in a queue.
//
// This is Raft's ReadIndex. The leader has applied all that it acknowledged, so it only has to
// know that it still led when the call began. Raft's VerifyLeader cannot tell it: that counts
// answers to heartbeats sent before the call, which a paused leader finds waiting.
func (r *Replica) Read(ctx context.Context) (*state.State, error) {
	began := time.Now()
	term, _ := r.Leading()
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	for {
		changed := r.acks.changes()
		if err := r.machine.err(); err != nil {
			return nil, err
		}
		if now, leading := r.Leading(); !leading || now != term {
			return nil, ErrNotLeader
		}
		if r.acks.confirm(r.config.ID, r.Voters(), term, began) {
			return r.State(), nil
		}
		r.hastenHeartbeats()
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: a majority did not confirm it", ErrNotLeader)
		case <-r.open.Done():
			return nil, fmt.Errorf("%w: it is stopping", ErrNotLeader)
		}
	}
}

// hastenHeartbeats starts a round of them, unless one is under way. All readers share it.
func (r *Replica) hastenHeartbeats() {
	if r.acks.hastened.CompareAndSwap(false, true) {
		go func() {
			_ = r.raft.VerifyLeader().Error() // Only its heartbeats are wanted.
			r.acks.hastened.Store(false)
			r.acks.wake()
		}()
	}
}

// acks has, for each peer, the latest request that it answered as a follower of this node.
type acks struct {
	hastened atomic.Bool

	mu      sync.Mutex
	term    uint64
	sent    map[string]time.Time
	changed chan struct{}
}

func (a *acks) note(id string, term uint64, sent time.Time) {
	a.mu.Lock()
	if term > a.term {
		a.term, a.sent = term, map[string]time.Time{}
	}
	if term == a.term && term != 0 && sent.After(a.sent[id]) {
		a.sent[id] = sent
	}
	a.mu.Unlock()
	a.wake()
}

// confirm reports whether a majority has answered requests that were sent after the time.
func (a *acks) confirm(self string, voters []string, term uint64, since time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	confirmed := 0
	for _, id := range voters {
		if id == self || (a.term == term && a.sent[id].After(since)) {
			confirmed++
		}
	}
	return confirmed >= majority(len(voters))
}

// changes returns a channel that is closed at the next news.
func (a *acks) changes() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.changed == nil {
		a.changed = make(chan struct{})
	}
	return a.changed
}

func (a *acks) wake() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.changed != nil {
		close(a.changed)
		a.changed = nil
	}
}
