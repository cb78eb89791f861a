package hold

import (
	"math/bits"
	"slices"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// SizeClasses is the number of classes in which writes are counted by size.
const SizeClasses = 16

// Usage counts the requests that one SLA has covered, at a hold of zero too.
type Usage struct {
	Reads, Writes uint64
	// WriteSizes adds up to Writes. Class k has the requests of at most 1024<<k bytes
	// that fit no earlier one, and the last class takes the rest.
	WriteSizes [SizeClasses]uint64
}

type writeCounts [SizeClasses]atomic.Uint64

func sizeClass(bytes int) int {
	const smallest = 1024
	return min(bits.Len(uint(max(bytes-1, 0)/smallest)), SizeClasses-1)
}

// Write returns how long to keep back the reply to one request of so many bytes, counted
// from the store's own reply, if that is a success. A batch names all its tables, and gets
// the longest of their holds. The write counts once for each SLA that covers it.
//
// At [All] and [EachQuorum] the store itself waits for every datacenter, so such a write
// is neither held nor counted. Write does not lock, nor allocate for up to 16 SLAs.
func (t *Table) Write(level Level, bytes int, tables ...pcap.Table) (hold time.Duration) {
	if level == All || level == EachQuorum {
		return 0
	}
	x, class, covered := t.index.Load(), sizeClass(bytes), false
	counted := make([]*writeCounts, 0, 16)
	for _, table := range tables {
		for s := x.find(table); s != nil; s = s.wider {
			hold = max(hold, s.writeHold)
			for _, counts := range s.writes {
				if len(tables) > 1 {
					if slices.Contains(counted, counts) {
						continue
					}
					counted = append(counted, counts)
				}
				counts[class].Add(1)
				covered = true
			}
		}
	}
	if covered {
		t.coveredWrites.Add(1)
	}
	if hold > 0 {
		t.heldWrites.Add(1)
	}
	return hold
}

// HoldsWrites reports whether any rule has a write hold.
func (t *Table) HoldsWrites() bool { return t.index.Load().holdsWrites }

// Usage returns what each current SLA has covered.
func (t *Table) Usage() map[string]Usage {
	t.mu.Lock()
	defer t.mu.Unlock()
	x := t.index.Load()
	t.total += x.collect(t.covered)
	usage := make(map[string]Usage, len(x.writes))
	for sla, counts := range x.writes {
		u := Usage{Reads: t.covered[sla]}
		for class := range counts {
			u.WriteSizes[class] = counts[class].Load()
			u.Writes += u.WriteSizes[class]
		}
		usage[sla] = u
	}
	return usage
}

// WriteTotals returns how many writes any SLA has ever covered, and how many of those met a hold.
func (t *Table) WriteTotals() (covered, held uint64) {
	held = t.heldWrites.Load() // first, so that it never exceeds covered
	return t.coveredWrites.Load(), held
}
