// Package hold says which reads and which replies to writes wait, and for how long. It is
// all that the path of a request knows of the control plane: a table that one sets and the other looks up.
package hold

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Rule is the hold that one SLA asks for.
type Rule struct {
	SLA string
	// Tables is empty for every table outside the system keyspaces and the probe keyspace.
	Tables []pcap.Table
	// Reads is [pcap.Forwarded] to hold reads at [All] and [EachQuorum] too.
	Reads pcap.Reads
	Hold  time.Duration
	// ShortShare of the reads, drawn at random, wait only Short.
	ShortShare float64
	Short      time.Duration
	// Raise, and the share of reads to Repair, are for the callers of [Table.Plan].
	Raise  Raise
	Repair float64
	// WriteHold is how long the reply to a successful write is kept back.
	WriteHold time.Duration
	// HoldOn is the SLA's. It changes no hold, and tells the agent which traffic must pass through a proxy.
	HoldOn pcap.HoldOn
}

// Table holds the current rules. It is safe for concurrent use.
type Table struct {
	index   atomic.Pointer[index]
	held    atomic.Uint64
	results [knobCount][resultCount]atomic.Uint64
	created time.Time
	// Of the writes that any SLA covered, each counted once.
	coveredWrites, heldWrites atomic.Uint64

	mu      sync.Mutex // orders Set and Covered; Read never takes it
	covered map[string]uint64
	total   uint64 // of covered reads, each counted once
}

// NewTable returns a table that holds nothing.
func NewTable() *Table {
	t := &Table{created: time.Now(), covered: map[string]uint64{}}
	t.index.Store(newIndex("", nil, &index{}))
	return t
}

// Set replaces the rules. It keeps no reference to them.
func (t *Table) Set(probeKeyspace string, rules []Rule) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.index.Load()
	next := newIndex(probeKeyspace, rules, old)
	t.total += old.collect(t.covered)
	t.index.Store(next)

	covered := make(map[string]uint64, len(rules))
	for _, rule := range rules {
		covered[rule.SLA] = t.covered[rule.SLA]
	}
	t.covered = covered
}

// Read returns the hold for one read, and counts the read for each SLA that covers
// it. Where rules overlap, the longest hold wins. It neither locks nor allocates.
func (t *Table) Read(table pcap.Table, level Level) time.Duration {
	scope, reach := t.cover(table, level)
	if scope == nil {
		return 0
	}
	hold := scope.hold[reach].draw()
	if hold > 0 {
		t.held.Add(1)
	}
	return hold
}

// cover counts a read, and returns its scope, or nil if no rule can cover it.
func (t *Table) cover(table pcap.Table, level Level) (*scope, reach) {
	reach, held := level.reach()
	if !held {
		return nil, reach
	}
	scope := t.index.Load().find(table)
	if scope != nil {
		scope.reads[reach].Add(1)
	}
	return scope, reach
}

// Covered returns how many reads each current SLA has covered, at a hold of zero too.
func (t *Table) Covered() map[string]uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.total += t.index.Load().collect(t.covered)
	return maps.Clone(t.covered)
}

// Totals returns how many reads any SLA has ever covered, and how many of those had to wait.
func (t *Table) Totals() (covered, held uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	held = t.held.Load() // first, so that it never exceeds covered
	t.total += t.index.Load().collect(t.covered)
	return t.total, held
}
