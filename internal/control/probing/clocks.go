package probing

import (
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

// BoundWallClock takes the most that the wall clock can be off by, or 0 if that is not known.
func (p *Prober) BoundWallClock(bound time.Duration) { p.wallBound = bound }

// Offset is another agent's steady clock less ours, once pings have shown it.
func (p *Prober) Offset(datacenter string) (time.Duration, bool) {
	if p.peers[datacenter] == nil {
		return 0, false
	}
	return p.safeOffset(p.peers[datacenter])
}

// byWallClocks is the offset if the wall clocks agree.
func (p *Prober) byWallClocks(of *peer) time.Duration {
	return p.config.Clock.WallShift() - of.last.WallShift
}

// likelyOffset is the peer's steady clock less ours.
func (p *Prober) likelyOffset(of *peer) (time.Duration, bool) {
	if p.config.TrustClocks {
		return p.byWallClocks(of), of.heard != 0
	}
	return of.clock.Offset(p.config.Clock.Now())
}

// safeOffset is the likely offset or a larger one, which makes the peer's writes seem older and so their lag longer.
// Pings cannot tell a clock that is off from paths that are unequal. Where either explains them, the worse counts.
func (p *Prober) safeOffset(of *peer) (time.Duration, bool) {
	likely, known := p.likelyOffset(of)
	if p.config.TrustClocks || !known {
		return likely, known
	}
	agreed, unsure, bound := p.byWallClocks(of), of.clock.Uncertainty(), p.wallBound+of.last.WallBound
	switch {
	case (likely - agreed).Abs() > unsure+bound:
		return likely, true
	// A looser bound would cost more hold than the doubt that it removes.
	case p.wallBound > 0 && of.last.WallBound > 0 && bound <= unsure/4:
		return agreed + bound, true
	}
	return max(likely, agreed), true
}

// skew is how much longer a race against a peer's write seems than it was planned to be.
func (p *Prober) skew(of *peer, shift time.Duration) (time.Duration, bool) {
	offset, known := p.safeOffset(of)
	skew := of.last.ScheduleShift + offset - shift
	return skew + p.config.ClockMargin, known && p.config.Clock.Now()-of.heard < control.Silence && skew.Abs() < longestWait
}

// wallClock compares a peer's wall clock with ours, whether or not it is trusted.
func (p *Prober) wallClock(datacenter string) *control.Clock {
	of := p.peers[datacenter]
	if of == nil {
		return nil
	}
	steady, known := of.clock.Offset(p.config.Clock.Now())
	if !known {
		return nil
	}
	return &control.Clock{Offset: steady - p.byWallClocks(of), Uncertainty: of.clock.Uncertainty(), Trusted: p.config.TrustClocks}
}

// ScheduleShift is the shared schedule's clock less ours. Each agent follows the
// live peer whose name sorts first, so that all write at one moment even when
// their clocks differ. Races do not depend on it: their gaps come from real times.
// With nobody to follow the last shift stays, so that losing a peer costs no probes.
func (p *Prober) ScheduleShift() time.Duration {
	now, first := p.config.Clock.Now(), p.config.Datacenter
	for name, other := range p.peers {
		if name > first || now-other.heard > control.Silence {
			continue
		}
		if offset, known := p.likelyOffset(other); known {
			first, p.shift = name, offset+other.last.ScheduleShift
		}
	}
	return p.shift
}

func (p *Prober) scheduleTime() time.Duration { return p.config.Clock.Now() + p.ScheduleShift() }
