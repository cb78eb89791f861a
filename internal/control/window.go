package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// lastWindow is an SLA's own fraction over its window, in parts that expire one by
// one. Ticks weigh the same, as the application's reads do, however many probes
// were aimed at the hold.
type lastWindow struct {
	parts   [12]struct{ sum, ticks, samples float32 }
	current int64 // counts parts since the epoch
}

func (w *lastWindow) advance(now time.Time, window time.Duration) {
	n := int64(len(w.parts))
	part := now.UnixNano() / (int64(window) / n)
	for w.current = max(w.current, part-n); w.current < part; {
		w.current++
		clear(w.parts[w.index():][:1])
	}
}

func (w *lastWindow) index() uint64 { return uint64(w.current) % uint64(len(w.parts)) }

func (w *lastWindow) add(tick pcap.Fraction) {
	if part := &w.parts[w.index()]; tick.Samples > 0 {
		part.sum += float32(tick.Value)
		part.ticks++
		part.samples += float32(tick.Samples)
	}
}

func (w *lastWindow) fraction() pcap.Fraction {
	var sum, ticks, samples float64
	for _, part := range w.parts {
		sum, ticks, samples = sum+float64(part.sum), ticks+float64(part.ticks), samples+float64(part.samples)
	}
	return pcap.Fraction{Value: sum / max(ticks, 1), Samples: samples}
}
