// Package catchup finds out whether a datacenter has the writes of each other one.
//
// New writes overtake hints, so after a cut the probes are fresh while older rows are still
// missing. A canary is a row that is written once, through each coordinator in turn, and so
// waits in the same hint files as the application's writes. Nothing here rewrites or repairs one.
//
// A [Writer] in each datacenter writes one canary a slot, and a head that names its latest.
// A [Reader] for each pair of datacenters looks for every canary up to the head on every local
// replica. Both keep their place in the store, so they outlast a restart.
//
// [Layout] covers the other thing that probes cannot show: tables that replicate unlike theirs.
package catchup

import (
	"context"
	"hash/crc32"
	"strconv"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
)

const (
	// Interval is the length of a slot. It is under 1% of a cut of half a minute.
	Interval = 250 * time.Millisecond
	// Memory is how long a canary lasts until its row is used again: a day and a half.
	Memory = ringSlots * Interval

	// A page is one partition. Each run of slots goes to the next page of its block, and so to
	// other replicas, while a day's canaries still take few reads.
	runSlots, pageSlots, blockPages = 4, 32, 32
	blockSlots                      = pageSlots * blockPages
	ringPages                       = 1 << 14
	ringSlots                       = ringPages * pageSlots

	// FirstKey is above the keys of probes and of the repair rate's canaries.
	FirstKey = 1 << 20
	// Datacenters that share a shelf of keys are told apart by the names of their rows.
	shelves, shelfKeys = 1024, ringPages + 2

	// timeout is Cassandra's own for writes.
	timeout = 2 * time.Second
)

// Rows are those of one key, by name. Where two writes of a row meet, the higher stamp stays.
type Rows = map[string]store.Stamp

// Store is a [store.Store] that can carry canaries. Its keys start at [FirstKey]. No read repairs.
type Store interface {
	// WriteThrough sets rows through the local coordinator whose turn it is, and waits for one local replica.
	WriteThrough(ctx context.Context, turn, key int, rows Rows) error
	// ReadReplicas asks each local replica for its own copy. It fails only if none answers.
	ReadReplicas(ctx context.Context, key int) (copies []Rows, allAnswered bool, err error)
	// ReadEverywhere merges the copies of all datacenters, and fails unless every replica answers.
	ReadEverywhere(ctx context.Context, key int) (Rows, error)
}

// slot counts intervals since the Unix epoch, on the writer's clock.
type slot int64

func slotAt(t time.Time) slot     { return slotOf(store.Stamp(t.UnixMicro())) }
func slotOf(s store.Stamp) slot   { return slot(int64(s) / Interval.Microseconds()) }
func (s slot) stamp() store.Stamp { return store.Stamp(int64(s) * Interval.Microseconds()) }
func (s slot) time() time.Time    { return time.UnixMicro(int64(s.stamp())) }

// pageID does not wrap around; its key does.
type pageID int64

func (s slot) place() (page pageID, row int) {
	run := int(s%blockSlots) / runSlots
	return pageID(s/blockSlots)*blockPages + pageID(run%blockPages), run/blockPages*runSlots + int(s%runSlots)
}

func (p pageID) slot(row int) slot {
	run := row/runSlots*blockPages + int(p%blockPages)
	return slot(p/blockPages)*blockSlots + slot(run*runSlots+row%runSlots)
}

// shelf is a datacenter, as the owner of keys.
type shelf string

func (s shelf) headKey() int {
	return FirstKey + int(crc32.ChecksumIEEE([]byte(s))%shelves)*shelfKeys
}
func (s shelf) bookmarkKey() int        { return s.headKey() + 1 }
func (s shelf) pageKey(page pageID) int { return s.headKey() + 2 + int(page%ringPages) }
func (s shelf) row(name string) string  { return strconv.Quote(string(s)) + name }
func (s shelf) canary(row int) string   { return s.row(strconv.Itoa(row)) }

// gap is the slots between two canaries, in which none was acknowledged.
type gap struct{ after, before slot }

func (g gap) has(s slot) bool { return g.after < s && s < g.before }

// head says which canaries to expect. Gaps that it no longer names are found by asking every replica.
type head struct {
	latest slot
	// skip is the last short gap, and pause the last long one, such as while the agent was stopped.
	skip, pause gap
}

func (h *head) fields() map[string]*slot {
	return map[string]*slot{
		"latest": &h.latest, "skip-after": &h.skip.after, "skip-before": &h.skip.before,
		"pause-after": &h.pause.after, "pause-before": &h.pause.before,
	}
}

func (s shelf) headRows(h head) Rows {
	rows := Rows{}
	for name, value := range h.fields() {
		if *value != 0 {
			rows[s.row(name)] = value.stamp()
		}
	}
	return rows
}

// readHead returns the newest that a local replica has, or the zero head.
func (s shelf) readHead(ctx context.Context, from Store) (h head, err error) {
	copies, _, err := readReplicas(ctx, from, s.headKey())
	for name, value := range h.fields() {
		*value = newest(copies, s.row(name))
	}
	return h, err
}

func readReplicas(ctx context.Context, from Store, key int) ([]Rows, bool, error) {
	// A replica that hangs must not keep the others from being judged in time.
	ctx, cancel := context.WithTimeout(ctx, timeout/2)
	defer cancel()
	return from.ReadReplicas(ctx, key)
}

func writeThrough(ctx context.Context, to Store, turn, key int, rows Rows) error {
	ctx, cancel := context.WithTimeout(ctx, timeout/2)
	defer cancel()
	return to.WriteThrough(ctx, turn, key, rows)
}

func newest(copies []Rows, row string) (s slot) {
	for _, rows := range copies {
		s = max(s, slotOf(rows[row]))
	}
	return s
}
