package replica

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/federator/internal/state"
)

// machine adapts [state.State] to [raft.FSM].
type machine struct {
	current atomic.Pointer[state.State]

	// An entry that cannot be read halts the machine, because skipping it would
	// leave this replica quietly different from the others. So does a failed write.
	halted   chan struct{}
	haltOnce sync.Once
	cause    error
}

// outcome is what [machine.Apply] returns.
type outcome struct {
	state *state.State
	err   error
}

func newMachine() *machine {
	m := &machine{halted: make(chan struct{})}
	m.current.Store(new(state.State))
	return m
}

func (m *machine) halt(cause error) error {
	m.haltOnce.Do(func() {
		m.cause = cause
		close(m.halted)
	})
	return m.cause
}

// err returns what halted the machine, if anything has.
func (m *machine) err() error {
	select {
	case <-m.halted:
		return m.cause
	default:
		return nil
	}
}

func (m *machine) Apply(entry *raft.Log) any {
	if err := m.err(); err != nil {
		return outcome{err: fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)}
	}
	command, err := state.DecodeCommand(entry.Data)
	if err != nil {
		return outcome{err: m.halt(fmt.Errorf("log entry %d: %w", entry.Index, err))}
	}
	next, err := m.current.Load().Apply(command)
	next = next.AtIndex(entry.Index)
	m.current.Store(next)
	return outcome{next, err}
}

func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	return snapshot{m.current.Load()}, m.err()
}

func (m *machine) Restore(source io.ReadCloser) error {
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	restored, err := state.Decode(data)
	if err != nil {
		return m.halt(fmt.Errorf("snapshot: %w", err))
	}
	m.current.Store(restored)
	return nil
}

type snapshot struct {
	state *state.State
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	data, err := s.state.Encode()
	if err == nil {
		_, err = sink.Write(data)
	}
	return err // Raft closes or cancels the sink.
}

func (snapshot) Release() {}
