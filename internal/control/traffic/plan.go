package traffic

import (
	"math/rand/v2"
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// Each row draws a new lot every turn, at a second of its own. Reads count only in the
// middle of a turn, when every proxy has watched their row for longer than they look back.
const (
	turnSeconds               = 10
	firstCounted, lastCounted = 2, 8
	countedShare              = float64(lastCounted-firstCounted+1) / turnSeconds
)

// Plan tells proxies what to sample. It is never changed once made.
type Plan struct {
	Secret        Secret
	ProbeKeyspace string
	Scopes        []Scope
	Watch
	// Second is on the clock that the agents share.
	Second int64
}

// Scope is what one SLA asks for.
type Scope struct {
	// Tables is empty for every table of the application.
	Tables []pcap.Table
	// Census is the share of their operations to draw, whatever the row.
	Census float64
}

// Watch is the rows of which every write is sampled.
type Watch struct {
	// Rate is the share of all rows that the lot picks. A lower rate picks some of the same.
	Rate float64
	// Hot rows are watched whatever their lot. They are sorted.
	Hot []Row
}

func (w Watch) always(row Row) bool {
	_, hot := slices.BinarySearch(w.Hot, row)
	return hot || w.Rate >= 1
}

// lot reports whether the row is picked in that second, and how far into its turn that is.
func (w Watch) lot(row Row, second int64) (picked bool, age int) {
	own := uint64(second) + uint64(row)
	var source rand.PCG
	source.Seed(uint64(row), own/turnSeconds)
	source.Uint64() // The first number follows the seed too closely.
	return float64(source.Uint64()>>11) < w.Rate*(1<<53), int(own % turnSeconds)
}

// and returns the rows that both watch.
func (w Watch) and(other Watch) Watch {
	hot := slices.Concat(w.Hot, other.Hot)
	slices.Sort(hot)
	return Watch{
		Rate: min(w.Rate, other.Rate),
		Hot:  slices.DeleteFunc(slices.Compact(hot), func(row Row) bool { return !w.always(row) || !other.always(row) }),
	}
}

// weight is how many reads a sampled one stands for, if the writes of these rows are known.
func (w Watch) weight(read Operation, second int64) float64 {
	picked, age := w.lot(read.Row, second)
	switch {
	case w.always(read.Row) && read.Census > 0:
		return 1 / read.Census
	case w.always(read.Row) || !picked || age < firstCounted || age > lastCounted:
		return 0
	}
	return 1 / (read.Chance * w.Rate * countedShare)
}

// Census returns the share of a table's operations to draw, which is 0 if no SLA asks for them.
func (p *Plan) Census(table pcap.Table) (share float64) {
	for _, scope := range p.Scopes {
		if covers(scope.Tables, table, p.ProbeKeyspace) {
			share = max(share, scope.Census)
		}
	}
	return share
}

// covers takes an unknown table to be any.
func covers(tables []pcap.Table, table pcap.Table, probeKeyspace string) bool {
	if len(tables) == 0 {
		return table.Keyspace != probeKeyspace && !pcap.IsSystemKeyspace(table.Keyspace) || table == pcap.Table{}
	}
	return slices.ContainsFunc(tables, func(t pcap.Table) bool { return t.Covers(table) }) || table == pcap.Table{}
}

// MayDrawRead spares most reads the hashing of their row.
func (p *Plan) MayDrawRead(census, luck float64) bool { return luck*p.Rate < census }

// Draw reports whether an operation is sampled, and notes its chances in it. Luck is uniform in [0, 1).
func (p *Plan) Draw(op *Operation, census, luck float64) bool {
	if op.Chance = census; luck < census {
		op.Census = census
	}
	if op.Write {
		return op.Census > 0 || p.watches(op.Row)
	}
	if picked, _ := p.lot(op.Row, p.Second); picked && op.Row != 0 {
		op.Chance = min(census/p.Rate, 1)
	}
	return luck < op.Chance
}

func (p *Plan) watches(row Row) bool {
	picked, _ := p.lot(row, p.Second)
	return row != 0 && (picked || p.always(row))
}
