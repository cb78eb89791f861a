package frame

import (
	"math"
	"sync"
)

// Note is what its owner wants to know of a request if that is lost. It is at most 127.
type Note byte

const wasSent = 0x80

// Ledger knows which requests have left for a node and are not answered. It takes a
// byte for each stream up to the highest in use. A nil ledger records nothing.
type Ledger struct {
	mu sync.Mutex
	// streams has the streams 0, -1, 1, -2 and so on, so that it is short while they are small.
	streams []byte
}

func (l *Ledger) entry(stream int16) *byte {
	i := int(uint16(stream<<1 ^ stream>>15))
	if i >= len(l.streams) {
		l.streams = append(l.streams, make([]byte, min(2*i, math.MaxUint16)+1-len(l.streams))...)
	}
	return &l.streams[i]
}

// Annotate is for a request that has not left yet.
func (l *Ledger) Annotate(stream int16, note Note) {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	*l.entry(stream) = byte(note)
}

// Forget is for a request that is answered.
func (l *Ledger) Forget(stream int16) { l.Annotate(stream, 0) }

func (l *Ledger) record(frames []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for startsWithFrame(frames) {
		h := ParseHeader(frames)
		*l.entry(h.Stream) |= wasSent
		frames = frames[HeaderSize+int(h.Length):]
	}
}

// TakeUnanswered forgets the requests that have left, and returns their notes by stream.
func (l *Ledger) TakeUnanswered() map[int16]Note {
	l.mu.Lock()
	defer l.mu.Unlock()
	unanswered := map[int16]Note{}
	for i, entry := range l.streams {
		if entry&wasSent != 0 {
			unanswered[int16(i>>1)^-int16(i&1)], l.streams[i] = Note(entry&^wasSent), 0
		}
	}
	return unanswered
}
