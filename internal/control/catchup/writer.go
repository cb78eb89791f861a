package catchup

import (
	"context"
	"time"
)

const (
	// mostMadeUp is how many slots are written late rather than skipped. Gaps are then so far apart that a reader sees each in the head.
	mostMadeUp = slot(3 * time.Second / Interval)
	// longGap tells a pause from a skip.
	longGap = slot(time.Minute / Interval)
)

// Writer writes one datacenter's canaries. It is not safe for concurrent use.
type Writer struct {
	shelf   shelf
	store   Store
	resumed bool
	head    head
	turn    int
	// told is the latest slot that a head in the store names.
	told slot
}

// NewWriter returns a writer that goes on from the datacenter's head in the store.
func NewWriter(datacenter string, to Store) *Writer {
	return &Writer{shelf: shelf(datacenter), store: to}
}

// Write is to be called once an [Interval].
func (w *Writer) Write(ctx context.Context, now time.Time) (err error) {
	if !w.resumed {
		if w.head, err = w.shelf.readHead(ctx, w.store); err != nil {
			return err
		}
		w.resumed = true
	}
	// After the clock was set back, canaries run ahead of it, and overwrite none.
	due := max(slotAt(now), w.head.latest+1)
	if due-w.head.latest > mostMadeUp {
		return w.write(ctx, due)
	}
	for w.head.latest < due && err == nil {
		err = w.write(ctx, w.head.latest+1)
	}
	return err
}

func (w *Writer) write(ctx context.Context, s slot) (err error) {
	page, row := s.place()
	w.turn++
	if err := writeThrough(ctx, w.store, w.turn, w.shelf.pageKey(page), Rows{w.shelf.canary(row): s.stamp()}); err != nil {
		return err
	}
	switch last := w.head.latest; {
	case last == 0 || s == last+1:
	case s-last > longGap:
		w.head.pause = gap{last, s}
	default:
		w.head.skip = gap{last, s}
	}
	if w.head.latest = s; s-w.told < 2 {
		return nil
	}
	if err = writeThrough(ctx, w.store, w.turn, w.shelf.headKey(), w.shelf.headRows(w.head)); err == nil {
		w.told = s
	}
	return err
}
