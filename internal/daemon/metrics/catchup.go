package metrics

import (
	"github.com/geopcap/geopcap/internal/daemon/wire"
)

// Arrivals exports how far a datacenter is behind each other one, as status has it.
func (s Sink) Arrivals(dc string, arrivals wire.Arrivals) {
	var (
		state = s.Gauge("geopcap_catch_up_state",
			"1 for whether dc has the writes of a datacenter: caught_up, checking, silent, behind or needs_repair.", "from", "dc", "state")
		behind = s.Gauge("geopcap_behind_seconds",
			"The age of the oldest write from a datacenter that may not have reached every replica in dc. 0 when caught up.", "from", "dc")
		missing = s.Gauge("geopcap_behind_missing_ratio",
			"The share of the delayed canaries that some replica in dc still lacks.", "from", "dc")
		left = s.Gauge("geopcap_behind_left_seconds",
			"An estimate of the time until dc has caught up. No series while nothing arrives.", "from", "dc")
	)
	for _, a := range arrivals {
		c := a.GetCatchUp()
		if c == nil {
			continue
		}
		state(1, a.GetFrom(), dc, c.GetState())
		missing.ifKnown(c.Missing, a.GetFrom(), dc)
		if a.BehindMs != nil {
			behind(a.GetBehindMs()/1000, a.GetFrom(), dc)
		}
		if c.LeftMs != nil || c.GetCause() == "" {
			left(c.GetLeftMs()/1000, a.GetFrom(), dc)
		}
	}
}
