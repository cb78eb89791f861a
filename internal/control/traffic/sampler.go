package traffic

import (
	"sync"
	"sync/atomic"
	"time"
)

// MaxBatch is the most operations that a proxy keeps for its agent: about eight times what a plan asks for.
const MaxBatch = 4096

// Batch is what one proxy has sampled.
type Batch struct {
	Operations []Operation
	// DroppedWrites were sampled, but found no room.
	DroppedWrites int
}

// Sampler is all that a proxy knows of sampling: a plan to consult, and a place for
// what it draws. It is safe for concurrent use, and never waits for the agent.
type Sampler struct {
	plan atomic.Pointer[Plan]
	// Now is the clock of the operations' starts.
	Now func() time.Duration

	mu    sync.Mutex
	batch Batch
}

// Sealed is a sampler as a public package passes it on, with nothing that an outsider can call.
type Sealed interface{ sampler() *Sampler }

func (s *Sampler) sampler() *Sampler { return s }

// Unseal returns nil for nil.
func Unseal(sealed Sealed) *Sampler {
	if sealed == nil {
		return nil
	}
	return sealed.sampler()
}

// Plan returns nil while nothing is to be sampled, and for a nil sampler.
func (s *Sampler) Plan() *Plan {
	if s == nil {
		return nil
	}
	return s.plan.Load()
}

// Follow replaces the plan. Nil ends the sampling.
func (s *Sampler) Follow(plan *Plan) { s.plan.Store(plan) }

// Add keeps an operation that the plan has drawn.
func (s *Sampler) Add(op Operation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case len(s.batch.Operations) < MaxBatch:
		s.batch.Operations = append(s.batch.Operations, op)
	case op.Write:
		s.batch.DroppedWrites++
	}
}

// Take returns what was added since the last call.
func (s *Sampler) Take() Batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch := s.batch
	s.batch = Batch{}
	return batch
}
