package replica

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// entryOverhead is about what Bolt and Raft add to a command.
const entryOverhead = 100

// disk is Raft's log and vote, as Bolt keeps them.
type disk interface {
	raft.LogStore
	raft.StableStore
}

// logStore knows how long the disk takes and how many bytes the log has. It halts the
// replica at the first write that fails, as on a full disk: left running, the replica
// would win elections and then lose every change.
type logStore struct {
	disk
	machine *machine
	// conflictAt is an index that reads as an entry of no term. See [Replica.installSnapshot].
	conflictAt atomic.Uint64

	// writing admits one write at a time, as Bolt does, so that each is timed alone.
	writing sync.Mutex

	mu sync.Mutex
	// began is zero between writes.
	began    time.Time
	lastTook time.Duration
	sizes    []entrySize // by index
	bytes    int
}

type entrySize struct {
	index uint64
	bytes int
}

var _ raft.MonotonicLogStore = (*logStore)(nil)

func newLogStore(stored disk, machine *machine) (*logStore, error) {
	s := &logStore{disk: stored, machine: machine}
	last, err := stored.LastIndex()
	// Backwards, since a log that was kept behind a snapshot may have a gap.
	for entry := new(raft.Log); last > 0 && stored.GetLog(last, entry) == nil; last-- {
		s.count(entry)
	}
	slices.Reverse(s.sizes)
	return s, err
}

// IsMonotonic makes Raft empty the log when a snapshot arrives. Entries left behind one may
// never have been committed, and the node would hand them out when it next leads.
func (*logStore) IsMonotonic() bool { return true }

func (s *logStore) GetLog(index uint64, entry *raft.Log) error {
	if index != 0 && index == s.conflictAt.Load() {
		*entry = raft.Log{Index: index, Type: raft.LogNoop}
		return nil
	}
	return s.disk.GetLog(index, entry)
}

func (s *logStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *logStore) StoreLogs(entries []*raft.Log) error {
	return s.write(func() error {
		s.count(entries...)
		return s.disk.StoreLogs(entries)
	})
}

func (s *logStore) DeleteRange(first, last uint64) error {
	return s.write(func() error {
		s.uncount(first, last)
		return s.disk.DeleteRange(first, last)
	})
}

func (s *logStore) Set(key, value []byte) error {
	return s.write(func() error { return s.disk.Set(key, value) })
}

// SetUint64 stores a term, and skips the one that Raft stores again as it opens. Raft panics
// if told of a failure here, so it is not. That is safe: a vote and an entry each take
// another write, and every write after a failure is refused.
func (s *logStore) SetUint64(key []byte, term uint64) error {
	if stored, _ := s.GetUint64(key); stored != term {
		_ = s.write(func() error { return s.disk.SetUint64(key, term) })
	}
	return nil
}

func (s *logStore) write(change func() error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.machine.err(); err != nil {
		return err
	}
	s.locked(func() { s.began = time.Now() })
	err := change()
	s.locked(func() { s.began, s.lastTook = time.Time{}, time.Since(s.began) })
	if err != nil {
		return s.machine.halt(fmt.Errorf("cannot write %s: %w; nothing acknowledged is lost: free space or mend the disk, and start again", logFile, err))
	}
	return nil
}

// slowness is how long the last write took, or the present one has if that is longer.
func (s *logStore) slowness() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.began.IsZero() {
		return s.lastTook
	}
	return max(s.lastTook, time.Since(s.began))
}

func (s *logStore) count(entries ...*raft.Log) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, entry := range entries {
		size := entrySize{entry.Index, len(entry.Data) + entryOverhead}
		s.sizes, s.bytes = append(s.sizes, size), s.bytes+size.bytes
	}
}

func (s *logStore) uncount(first, last uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sizes = slices.DeleteFunc(s.sizes, func(size entrySize) bool {
		deleted := first <= size.index && size.index <= last
		if deleted {
			s.bytes -= size.bytes
		}
		return deleted
	})
}

func (s *logStore) size() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bytes
}

// newestWithin returns how many of the last entries fit the bytes.
func (s *logStore) newestWithin(bytes int) (entries uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, size := range slices.Backward(s.sizes) {
		if bytes -= size.bytes; bytes < 0 {
			break
		}
		entries++
	}
	return entries
}

func (s *logStore) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}
