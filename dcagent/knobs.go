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
func (g *governor) observeKnobs(now time.Time, report knobs.Report) knobs.Directions {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.knobs.Observe(now, report)
	directions := g.knobs.Directions()
	if g.federation.paused {
		// The application's rows are not being repaired either.
		directions.Repair = 0
	}
	return directions
}

// tickKnobs follows the local loop's tick, and logs what an operator would ask about later.
func (g *governor) tickKnobs(now time.Time) {
	before := map[string]knobs.Setting{}
	for _, sla := range g.slas {
		if status, turned := g.knobs.Status(sla.Name); turned {
			before[sla.Name] = status.Setting
		}
	}
	g.knobs.Tick(now, g.local)
	for sla, was := range before {
		is, _ := g.knobs.Status(sla)
		if is.Level != was.Level {
			g.logger.Info("changed the level of reads", "sla", sla, "from", was.Level, "to", is.Level, "problems", is.Problems)
		}
		if (is.Repair > 0) != (was.Repair > 0) {
			g.logger.Info("changed whether reads repair", "sla", sla, "repairing", is.Repair > 0, "old_stale", is.OldStale.Value)
		}
	}
}

// turnKnobs adds an SLA's level and repair rate to its rule.
func (g *governor) turnKnobs(rule *hold.Rule) {
	if status, turned := g.knobs.Status(rule.SLA); turned && !g.federation.paused {
		rule.Raise = hold.Raise{Level: hold.RaisedLevel(status.Level), Hold: status.Hold, Patience: status.Patience}
		rule.Repair = status.Repair
	}
}

func (g *governor) knobStatuses() wire.KnobStatuses {
	statuses := wire.KnobStatuses{}
	for _, sla := range g.slas {
		if s, turned := g.knobs.Status(sla.Name); turned {
			message := &geopcapv1.Knobs{Level: string(cmp.Or(g.catchUpLevel(sla), s.Level)), RepairRate: s.Repair, Problems: slices.Clone(s.Problems)}
			statuses[sla.Name] = wire.EncodeKnobStatus(message, s.OldStale, s.Verdict)
		}
	}
	return statuses
}
