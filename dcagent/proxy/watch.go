package proxy

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// purpose is why the proxy waits for a response.
type purpose uint8

const (
	// preparing learns a statement's id.
	preparing purpose = iota
	// discovering disguises the nodes in the rows.
	discovering
	// switchingKeyspace learns where a USE led.
	switchingKeyspace
	// pinningKeyspace keeps a USE behind a held read whose table has no keyspace.
	pinningKeyspace
	// starting learns whether segments follow a STARTUP.
	starting
	// surveying is for a statement of the proxy's own, whose answer the client never sees.
	surveying
	// holdingReply keeps back the reply to a write.
	holdingReply
)

func (p purpose) dependsOnOrder() bool {
	return p == switchingKeyspace || p == pinningKeyspace || p == starting
}

type watch struct {
	purpose   purpose
	statement knownStatement
	answer    chan<- *message.Rows
	hold      time.Duration
}

// watchList has the few requests of a connection whose responses matter, by stream.
// While it is empty, responses pass without a lock.
type watchList struct {
	size, ordered atomic.Int32
	settled       signal

	mu      sync.Mutex
	streams map[int16]watch
}

func newWatchList() *watchList {
	return &watchList{settled: newSignal(), streams: map[int16]watch{}}
}

// add expects the stream not to be watched.
func (l *watchList) add(stream int16, w watch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.streams[stream] = w
	l.size.Add(1)
	if w.purpose.dependsOnOrder() {
		l.ordered.Add(1)
	}
}

func (l *watchList) find(stream int16) (watch, bool) {
	if l.size.Load() == 0 {
		return watch{}, false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	w, found := l.streams[stream]
	return w, found
}

func (l *watchList) remove(stream int16) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w, found := l.streams[stream]
	if !found {
		return
	}
	delete(l.streams, stream)
	l.size.Add(-1)
	if w.purpose.dependsOnOrder() && l.ordered.Add(-1) == 0 {
		l.settled.raise()
	}
}

// settle waits until no request is unanswered that later ones must not overtake.
func (l *watchList) settle(ctx context.Context) error {
	timeout := time.After(frame.StallTimeout)
	for l.ordered.Load() > 0 {
		select {
		case <-l.settled:
		case <-timeout:
			return fmt.Errorf("waiting for the node to answer: %w", os.ErrDeadlineExceeded)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// signal wakes one goroutine to look at a condition again.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
