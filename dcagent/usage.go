package dcagent

import (
	"fmt"
	"math"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// Rates follow the workload over the first time. Sizes are remembered for longer, since large writes may come in bursts.
	ratesOver, sizesOver = 20 * time.Second, 2 * time.Minute
	// A write of up to this size fits a packet or two, and travels as a bare probe does.
	smallWrite = 2 << 10
)

// usage is what the proxies have lately counted for one SLA.
type usage struct {
	last          hold.Usage
	reads, writes float64 // a second
	sizes         [hold.SizeClasses]float64
}

// add takes the counts one tick later.
func (u *usage) add(now hold.Usage) {
	follow := func(smoothed *float64, before, after uint64, over time.Duration) {
		*smoothed += (float64(after-min(before, after))/control.Tick.Seconds() - *smoothed) * control.Tick.Seconds() / over.Seconds()
	}
	follow(&u.reads, u.last.Reads, now.Reads, ratesOver)
	follow(&u.writes, u.last.Writes, now.Writes, ratesOver)
	for class := range u.sizes {
		follow(&u.sizes[class], u.last.WriteSizes[class], now.WriteSizes[class], sizesOver)
	}
	u.last = now
}

// size returns the bytes that all but a share of the writes stay within, or 0 if they are small or long ago.
func (u *usage) size(share float64) int {
	const oneAnHour = 1.0 / 3600
	var all, larger float64
	for _, rate := range u.sizes {
		all += rate
	}
	for class := len(u.sizes) - 1; 1024<<class > smallWrite; class-- {
		if larger += u.sizes[class]; larger > math.Max(share*all, oneAnHour) {
			return 1024 << class
		}
	}
	return 0
}

// countUsage follows each SLA's requests, once a tick.
func (h *holdControl) countUsage() {
	current := make(map[string]*usage, len(h.slas))
	for _, sla := range h.slas {
		if current[sla.Name] = h.usage[sla.Name]; current[sla.Name] == nil {
			current[sla.Name] = &usage{}
		}
		current[sla.Name].add(h.hub.Usage(sla.Name))
	}
	h.usage = current
}

// writeSize is the size that probes must have to speak for an SLA's writes. Those over it may use a quarter of its target.
func (h *holdControl) writeSize(sla *pcap.SLA) int {
	if u := h.usage[sla.Name]; u != nil && sla.Kind == pcap.Consistency {
		return u.size(sla.Target / 4)
	}
	return 0
}

func (h *holdControl) padding() (bytes int) {
	for i := range h.slas {
		bytes = max(bytes, h.writeSize(&h.slas[i]))
	}
	return bytes
}

// sizeCaveats names the SLAs whose writes are larger than the probes. Unpadded is why probes carry no padding, if so.
func (h *holdControl) sizeCaveats(unpadded error) (caveats []control.Caveat) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, sla := range h.slas {
		size, why := h.writeSize(&h.slas[i]), unpadded
		if size > probing.MaxPadding {
			why = fmt.Errorf("probes carry at most %d KiB: split such rows, or leave their table out of the SLA", probing.MaxPadding>>10)
		}
		if size > 0 && why != nil {
			caveats = append(caveats, control.Caveat{SLA: sla.Name, State: control.Unknown, Cause: fmt.Sprintf(
				"writes here have up to %d KiB, and may travel more slowly than the probes, because %v", size>>10, why)})
		}
	}
	return caveats
}

// sides returns the holds and rates of the SLAs that hold writes.
func (h *holdControl) sides() map[string]control.Sides {
	h.mu.Lock()
	defer h.mu.Unlock()
	all := h.local.Sides()
	for sla, sides := range all {
		if u := h.usage[sla]; u != nil {
			sides.ReadRate, sides.WriteRate = u.reads, u.writes
			all[sla] = sides
		}
	}
	return all
}
