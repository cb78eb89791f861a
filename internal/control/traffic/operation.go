// Package traffic measures an SLA on the application's own reads and writes.
//
// A [Sampler] in each proxy draws operations as a [Plan] says. Its agent's
// [Observer] makes that plan, tells the other agents of the writes as [News], and
// matches the reads with everyone's writes. Only keyed hashes of rows and values
// leave a proxy. Nothing here has a clock or a network, so the simulator runs it too.
package traffic

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/dchest/siphash"

	"github.com/geopcap/geopcap/pcap"
)

// MaxCells is the most columns that an operation is described by.
const MaxCells = 32

// Row is the keyed hash of a table and a partition key. It is 0 where those are not known.
type Row uint32

// Cell is the keyed hashes of a column's name and of its value in one row.
type Cell struct {
	Column, Value uint32
}

// Operation is one sampled read or write.
type Operation struct {
	Write bool
	// Table is zero for a write to tables that are not known.
	Table pcap.Table
	Row   Row
	// Start is when the proxy received it.
	Start time.Duration
	// Latency leaves out the hold. It is [pcap.Never] for a read that failed.
	Hold, Latency time.Duration
	// Census is the chance of being drawn from all operations, or 0 if this one was not.
	Census float64
	// Chance is that with which the reads of its row are drawn.
	Chance float64
	// Cells are what a write sets, or what a read returned. Without any, a write
	// may have changed all of its partition, and a read may depend on all of it.
	Cells []Cell
	// Filter is the cells by which a read chose a row of its partition.
	Filter []Cell
}

func (op Operation) end() time.Duration { return op.Start + op.Hold + op.Latency }

// coveredBy reports whether the operation's shape tells the measure all it needs.
func (op Operation) coveredBy(measure pcap.Measure) bool {
	return op.Row != 0 && (measure != pcap.Passive || len(op.Cells) > 0)
}

// Secret keys the hashes. Every proxy of a federation has the same one.
type Secret [16]byte

// NewSecret derives it from the key that all agents share, which it does not give away.
func NewSecret(gossipKey []byte) Secret {
	mac := hmac.New(sha256.New, gossipKey)
	mac.Write([]byte("geopcap sampling"))
	return Secret(mac.Sum(nil))
}

// Hash is a keyed hash under way.
type Hash struct{ k0, k1 uint64 }

// Hash starts one.
func (s Secret) Hash() Hash {
	return Hash{binary.LittleEndian.Uint64(s[:8]), binary.LittleEndian.Uint64(s[8:])}
}

// Add takes in one more part. Null differs from empty.
func (h Hash) Add(part []byte) Hash {
	if part == nil {
		h.k0++
	}
	h.k1 ^= siphash.Hash(h.k0, h.k1, part)
	return h
}

// Row ends a hash of a table's names and the parts of a partition key.
func (h Hash) Row() Row { return max(Row(h.k1), 1) }

// Cell goes on from the hash of a row, so that equal values in different rows do not look alike.
func (h Hash) Cell(column, value []byte) Cell {
	named := h.Add(column)
	return Cell{Column: uint32(named.k1), Value: uint32(named.Add(value).k1)}
}
