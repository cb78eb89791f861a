package hold

import (
	"math/rand/v2"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Raise is a higher level for reads, with the hold that is enough there.
type Raise struct {
	// Level is [Any] where reads keep their own.
	Level Level
	Hold  time.Duration
	// Patience is how long after its hold a raised read may go unanswered.
	Patience time.Duration
}

// Plan is all that is to be done with one read.
type Plan struct {
	// Hold is for the read at its client's level.
	Hold time.Duration
	// Raise, if it has a level, is tried first. Should that fail or outlast its patience,
	// the read is sent as it came, though not before Hold has passed since it arrived.
	Raise Raise
	// Repair asks for a copy of the read at [All], whose answer nobody waits for.
	Repair bool
}

// Plan is [Table.Read] for a caller that can raise and repair reads, and that tells
// [Table.Record] what became of them. It neither locks nor allocates.
func (t *Table) Plan(table pcap.Table, level Level) Plan {
	scope, reach := t.cover(table, level)
	if scope == nil {
		return Plan{}
	}
	plan := Plan{Hold: scope.hold[reach].draw()}
	if reach == nearby {
		plan = t.turn(scope, level, plan.Hold)
	}
	if plan.Raise.Hold > 0 || plan.Raise.Level == Any && plan.Hold > 0 {
		t.held.Add(1)
	}
	return plan
}

// PlanLaterPage is for the pages after a read's first. They are neither held nor counted,
// but a first page that was raised in place of a hold did nothing for them.
func (t *Table) PlanLaterPage(table pcap.Table, level Level) Plan {
	scope := t.index.Load().find(table)
	if reach, held := level.reach(); scope == nil || !held || reach != nearby {
		return Plan{}
	}
	plan := t.turn(scope, level, 0)
	plan.Hold, plan.Raise.Hold = 0, 0
	return plan
}

// turn applies a scope's knobs to a read that would wait the hold.
func (t *Table) turn(s *scope, level Level, hold time.Duration) Plan {
	plan := Plan{Hold: hold}
	switch raise := s.knobs.raise; {
	case raise.Level == Any:
	case level == raise.Level:
		plan.Hold = raise.Hold
	case raise.Level.includes(level) && t.mayTry(s, Raising):
		plan.Raise = raise
	}
	plan.Repair = s.knobs.repair > 0 && plan.Raise.Level != All && rand.Float64() < s.knobs.repair && t.mayTry(s, Repairing)
	return plan
}

// knobs are those of a scope's rules together: the highest level, with the longest
// hold that any rule needs there, and the highest repair rate.
type knobs struct {
	raise  Raise
	repair float64
}

func knobsOf(rule Rule) knobs {
	if rule.Raise.Level == Any {
		rule.Raise = Raise{Hold: rule.Hold}
	}
	return knobs{rule.Raise, rule.Repair}
}

func (k *knobs) join(other knobs) {
	if k.raise.Level == Any || other.raise.Level.includes(k.raise.Level) {
		k.raise.Level = other.raise.Level
	}
	k.raise.Hold = max(k.raise.Hold, other.raise.Hold)
	k.raise.Patience = max(k.raise.Patience, other.raise.Patience)
	k.repair = max(k.repair, other.repair)
}
