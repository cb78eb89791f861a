package analyze

import (
	"fmt"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// Waits is what the operations that succeeded took, holds included. It shows which side waits.
type Waits struct {
	reads, writes total
}

type total struct{ ms, operations float64 }

// meanMs is nil with no operation.
func (t total) meanMs() *float64 {
	if t.operations == 0 {
		return nil
	}
	return new(t.ms / t.operations)
}

func (w *Waits) add(op pcap.Operation) {
	side := &w.reads
	if op.Write {
		side = &w.writes
	}
	if !op.Failed {
		side.ms += wire.Milliseconds(op.End - op.Start)
		side.operations++
	}
}

func (w *Waits) all() total {
	return total{w.reads.ms + w.writes.ms, w.reads.operations + w.writes.operations}
}

func (w *Waits) text() string {
	return fmt.Sprintf("The mean wait is %s: %s for a read, and %s for a write.\n",
		show.MeasuredTime(w.all().meanMs()), show.MeasuredTime(w.reads.meanMs()), show.MeasuredTime(w.writes.meanMs()))
}
