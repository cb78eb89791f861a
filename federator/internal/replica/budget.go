package replica

import (
	"errors"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"
)

const (
	// A log of compactBytes calls for a snapshot, behind which trailingBytes are kept.
	compactBytes  = 16 << 20
	trailingBytes = 4 << 20
	// maxLogBytes is where the leader refuses large commands, until a snapshot has made room.
	maxLogBytes = 64 << 20
	// smallCommand is the size up to which a command is never refused for its bytes.
	smallCommand = 1 << 10
	// maxProposals bounds the calls that wait on Raft in one queue, and maxWaiting those in all.
	maxProposals = 256
	maxWaiting   = 16 * maxProposals
	// ownQueue is that of pauses and the federators' own work. Each author has another.
	ownQueue = ""
)

// budget shares out the room in Raft, so that one caller cannot take it from the others.
type budget struct {
	mu      sync.Mutex
	queues  map[string]int
	waiting int
	bytes   int
}

// take reserves room for a command, given the size of the log. Its errors wrap [ErrBusy].
func (b *budget) take(queue string, bytes, logBytes int) (release func(), err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.queues[queue] >= maxProposals, queue != ownQueue && b.waiting >= maxWaiting:
		return nil, fmt.Errorf("%w: %d of this caller's changes are waiting, and %d in all", ErrBusy, b.queues[queue], b.waiting)
	case bytes > smallCommand && logBytes+b.bytes >= maxLogBytes:
		return nil, fmt.Errorf("%w: its log is at the limit of %d bytes until the next snapshot", ErrBusy, maxLogBytes)
	}
	b.add(queue, 1, bytes)
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.add(queue, -1, -bytes)
	}, nil
}

func (b *budget) add(queue string, calls, bytes int) {
	b.waiting, b.bytes = b.waiting+calls, b.bytes+bytes
	if b.queues[queue] += calls; b.queues[queue] == 0 {
		delete(b.queues, queue)
	}
}

// compactor returns the chore that bounds the log in bytes. Raft itself counts only entries.
func (r *Replica) compactor() func() {
	var compactedAt uint64
	return func() {
		applied := r.raft.AppliedIndex()
		if r.log.size() < compactBytes || applied == compactedAt {
			return
		}
		compactedAt = applied
		err := r.reload(func(s *raft.ReloadableConfig) {
			s.TrailingLogs = min(snapshotEntries, r.log.newestWithin(trailingBytes))
		})
		if err == nil {
			err = r.raft.Snapshot().Error()
		}
		if err = errors.Join(err, r.reload(func(s *raft.ReloadableConfig) { s.TrailingLogs = snapshotEntries })); err != nil {
			r.journal.warn("cannot shorten the log", "error", err)
		}
	}
}
