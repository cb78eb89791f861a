package frame

import (
	"errors"
	"fmt"
	"sync/atomic"
)

// ErrBusy is the cause when a [Budget] is spent.
var ErrBusy = errors.New("too many large requests at once")

// Budget bounds the memory that all connections together use for frames beyond
// their own small buffers. A nil budget has no bound.
type Budget struct {
	Limit int
	used  atomic.Int64
}

// Used returns the bytes that are on loan.
func (b *Budget) Used() int { return int(b.used.Load()) }

// loan is one buffer's share of a budget.
type loan struct {
	bytes int
}

// resize changes nothing if it fails, and shrinking never does.
func (l *loan) resize(b *Budget, bytes int) error {
	if b == nil || bytes == l.bytes {
		return nil
	}
	change := int64(bytes - l.bytes)
	if b.used.Add(change) > int64(b.Limit) && change > 0 {
		b.used.Add(-change)
		return fmt.Errorf("%w: they would pass the limit of %d bytes for all connections", ErrBusy, b.Limit)
	}
	l.bytes = bytes
	return nil
}

func (l *loan) repay(b *Budget) { _ = l.resize(b, 0) }
