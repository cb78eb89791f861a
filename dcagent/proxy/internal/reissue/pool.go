package reissue

import "sync/atomic"

// Limits bound the reissues of all connections together.
type Limits struct {
	// Bytes is for the copies of raised reads, kept to fall back on.
	Bytes int
	// Repairs is how many may be unanswered.
	Repairs int
}

// Pool is what the connections of one proxy share. It is safe for concurrent use.
type Pool struct {
	limits         Limits
	bytes, repairs atomic.Int64
	// spare buffers make the copy of a small read free.
	spare chan []byte
}

const bufferSize, spareBuffers = 512, 1024

// NewPool returns a pool with nothing in use.
func NewPool(limits Limits) *Pool {
	return &Pool{limits: limits, spare: make(chan []byte, spareBuffers)}
}

// keep returns a copy of a frame, or nil if there is no room for it.
func (p *Pool) keep(frame []byte) []byte {
	size := max(len(frame), bufferSize)
	if !reserve(&p.bytes, size, p.limits.Bytes) {
		return nil
	}
	if size == bufferSize {
		select {
		case buffer := <-p.spare:
			return append(buffer[:0], frame...)
		default:
		}
	}
	return append(make([]byte, 0, size), frame...)
}

// discard takes back what keep returned, or nil.
func (p *Pool) discard(kept []byte) {
	p.bytes.Add(-int64(cap(kept)))
	if cap(kept) == bufferSize {
		select {
		case p.spare <- kept:
		default:
		}
	}
}

func reserve(used *atomic.Int64, amount, limit int) bool {
	if used.Add(int64(amount)) > int64(limit) {
		used.Add(-int64(amount))
		return false
	}
	return true
}
