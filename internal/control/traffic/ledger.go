package traffic

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

const (
	// keptFor is how long a write waits for the reads that may have raced it.
	keptFor = 8 * time.Second
	// mostWrites is what a dozen datacenters send at their limit in that time.
	mostWrites = 200_000
	// soonAgain is how near two reads must be for a change between them to need a known write.
	soonAgain = 500 * time.Millisecond
)

// ledger has the recent writes of the watched rows, from every datacenter.
type ledger struct {
	rows  map[Row][]entry // by rising start
	count int
	// lastRead is the latest of each row that returned cells.
	lastRead map[Row]Operation
}

type entry struct {
	Write
	datacenter string
}

func newLedger() ledger { return ledger{rows: map[Row][]entry{}, lastRead: map[Row]Operation{}} }

// add returns how many of the writes found room.
func (l *ledger) add(datacenter string, writes []Write) int {
	writes = writes[:min(len(writes), mostWrites-l.count)]
	for _, w := range writes {
		row := l.rows[w.Row]
		l.rows[w.Row] = slices.Insert(row, before(row, w.Start), entry{w, datacenter})
	}
	l.count += len(writes)
	return len(writes)
}

// before returns how many of the entries start before t.
func before(row []entry, t time.Duration) int {
	n, _ := slices.BinarySearchFunc(row, t, func(e entry, t time.Duration) int { return cmp.Compare(e.Start, t) })
	return n
}

// expire also drops what a wrong clock has put far ahead.
func (l *ledger) expire(now time.Duration) {
	l.count = 0
	for id, row := range l.rows {
		if row = row[before(row, now-keptFor):before(row, now+keptFor)]; len(row) == 0 {
			delete(l.rows, id)
		} else {
			l.rows[id], l.count = row, l.count+len(row)
		}
	}
	maps.DeleteFunc(l.lastRead, func(_ Row, read Operation) bool { return now-read.Start > control.Silence })
}

// race is a read against the last write from one datacenter that it had to reflect.
type race struct {
	datacenter string
	gap        time.Duration
	// judged is set where the cells show whether the read missed the write.
	judged, missed bool
}

// columns has a bit for each cell that a read returned.
type columns uint32

// overlap returns which of a read's columns the write sets, and in which of those they agree.
func overlap(read Operation, w Write) (set, agreed columns) {
	for _, cell := range w.Cells {
		if slices.ContainsFunc(read.Filter, func(asked Cell) bool { return asked.Column == cell.Column && asked != cell }) {
			return 0, 0
		}
		for i, returned := range read.Cells {
			if returned.Column == cell.Column {
				set |= 1 << i
			}
			if returned == cell {
				agreed |= 1 << i
			}
		}
	}
	return set, agreed
}

// races goes back through the writes of a read's row. A write counts if it is at least
// freshWithin old, and sets a column that no later such write sets. The read has
// missed it if that column has neither its value nor that of a later write.
func (l *ledger) races(read Operation, freshWithin time.Duration, counts func(datacenter string) bool) (races []race) {
	row := l.rows[read.Row]
	var overwritten, current columns
	judged := len(read.Cells) > 0
	for _, w := range slices.Backward(row[before(row, read.Start-control.Lookback):before(row, read.end())]) {
		set, agreed := overlap(read, w.Write)
		opaque := len(read.Cells) == 0 || len(w.Cells) == 0
		current, judged = current|agreed, judged && !opaque
		gap, open := read.Start-w.Start, set&^overwritten
		if gap < freshWithin || open == 0 && !opaque {
			continue
		}
		overwritten |= set
		if counts(w.datacenter) && !slices.ContainsFunc(races, func(r race) bool { return r.datacenter == w.datacenter }) {
			races = append(races, race{w.datacenter, gap, judged, judged && open&^current != 0})
		}
	}
	return races
}

// change reports whether a read returned something else than one just before it, and whether
// a known write explains that. If none does, the row is written behind the proxies' backs.
func (l *ledger) change(read Operation) (changed, explained bool) {
	if len(read.Cells) == 0 {
		return false, false
	}
	last, known := l.lastRead[read.Row]
	l.lastRead[read.Row] = read
	if !known || (read.Start-last.Start).Abs() > soonAgain || !slices.Equal(read.Filter, last.Filter) {
		return false, false
	}
	both, same := overlap(read, Write{Cells: last.Cells})
	differing := both &^ same
	if differing == 0 {
		return false, false
	}
	for _, w := range slices.Backward(l.rows[read.Row]) {
		_, agreed := overlap(read, w.Write)
		if differing &^= agreed; differing == 0 || len(w.Cells) == 0 {
			return true, true
		}
	}
	return true, false
}
