package oplog

import "errors"

// errRefused ends the reading. The cause is in the handoff.
var errRefused = errors.New("an entry was refused")

type numbered struct {
	Entry
	line int
}

// handoff passes entries to another goroutine in batches, so that parsing and counting each have a core.
type handoff struct {
	batch []numbered
	// The same few batches go round, which bounds how far parsing runs ahead.
	full, empty chan []numbered
	// Once done is closed, err is the refusal of the entry at line, if there was one.
	done chan struct{}
	err  error
	line int
}

func newHandoff(add func(Entry) error) *handoff {
	const batches, size = 4, 1024
	h := &handoff{full: make(chan []numbered, batches), empty: make(chan []numbered, batches), done: make(chan struct{})}
	for range batches {
		h.empty <- make([]numbered, 0, size)
	}
	h.batch = <-h.empty
	go func() {
		defer close(h.done)
		for batch := range h.full {
			for _, n := range batch {
				if h.err = add(n.Entry); h.err != nil {
					h.line = n.line
					return
				}
			}
			h.empty <- batch[:0]
		}
	}()
	return h
}

func (h *handoff) pass(entry Entry, line int) error {
	if h.batch = append(h.batch, numbered{entry, line}); len(h.batch) < cap(h.batch) {
		return nil
	}
	h.full <- h.batch
	select {
	case h.batch = <-h.empty:
		return nil
	case <-h.done:
		h.batch = nil
		return errRefused
	}
}

// finish waits until every entry has been added, or one refused.
func (h *handoff) finish() (line int, err error) {
	h.full <- h.batch
	close(h.full)
	<-h.done
	return h.line, h.err
}
