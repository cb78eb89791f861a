package dcagent

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// observeKnobs takes what the knobs' probes have measured, and says what they are to measure next.
func (h *holdControl) observeKnobs(now time.Time, report knobs.Report) knobs.Directions {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.knobs.Observe(now, report)
	directions := h.knobs.Directions()
	if h.federation.paused {
		// The application's rows are not being repaired either.
		directions.Repair = 0
	}
	return directions
}

// tickKnobs follows the local loop's tick, and logs what an operator would ask about later.
func (h *holdControl) tickKnobs(now time.Time) {
	before := map[string]knobs.Setting{}
	for _, sla := range h.slas {
		if status, turned := h.knobs.Status(sla.Name); turned {
			before[sla.Name] = status.Setting
		}
	}
	h.knobs.Tick(now, h.local)
	for sla, was := range before {
		is, _ := h.knobs.Status(sla)
		if is.Level != was.Level {
			h.logger.Info("changed the level of reads", "sla", sla, "from", was.Level, "to", is.Level, "problems", is.Problems)
		}
		if (is.Repair > 0) != (was.Repair > 0) {
			h.logger.Info("changed whether reads repair", "sla", sla, "repairing", is.Repair > 0, "old_stale", is.OldStale.Value)
		}
	}
}

// turnKnobs adds an SLA's level and repair rate to its rule.
func (h *holdControl) turnKnobs(rule *hold.Rule) {
	if status, turned := h.knobs.Status(rule.SLA); turned && !h.federation.paused {
		rule.Raise = hold.Raise{Level: hold.RaisedLevel(status.Level), Hold: status.Hold, Patience: status.Patience}
		rule.Repair = status.Repair
	}
}

func (h *holdControl) knobStatuses() wire.KnobStatuses {
	statuses := wire.KnobStatuses{}
	for _, sla := range h.slas {
		if s, turned := h.knobs.Status(sla.Name); turned {
			message := &geopcapv1.Knobs{Level: string(cmp.Or(h.catchUpLevel(sla), s.Level)), RepairRate: s.Repair, Problems: slices.Clone(s.Problems)}
			statuses[sla.Name] = wire.EncodeKnobStatus(message, s.OldStale, s.Verdict)
		}
	}
	return statuses
}
