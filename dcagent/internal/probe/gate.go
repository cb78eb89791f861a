package probe

import (
	"cmp"
	"sync"
)

// gate bounds reads that wait for other replicas. One that hangs ties up a thread of
// its coordinator, and enough of them would stall the application's requests too.
type gate struct {
	limit int

	mu       sync.Mutex
	inFlight int
	// failure is that of the last read to end. Until one succeeds, they go one at a time.
	failure error
}

// pass runs the read, or returns why there is no room for it.
func (g *gate) pass(read func() error) error {
	g.mu.Lock()
	if g.inFlight >= g.limit || g.failure != nil && g.inFlight > 0 {
		defer g.mu.Unlock()
		return cmp.Or(g.failure, errBusy)
	}
	g.inFlight++
	g.mu.Unlock()

	err := read()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inFlight--
	g.failure = err
	return err
}
