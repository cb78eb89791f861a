package knobs

import (
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// A higher level loads more replicas, so it must save a fifth of a read's time and a
	// millisecond. It is kept while it saves half of that, so that noise does not flip it.
	worthwhileShare, worthwhileTime = 0.2, time.Millisecond
	// convincing is how many ticks in a row another level must be better.
	convincing = 3
)

// levelChoice picks one SLA's level.
type levelChoice struct {
	allowed []pcap.Level
	current pcap.Level
	since   time.Time
	// rival has been better for so many ticks.
	rival pcap.Level
	ticks int
}

func (c *levelChoice) tick(now time.Time, sla *pcap.SLA, found map[pcap.Level]findings) (status Status) {
	if f := found[c.current]; f.problem != "" || f.outcomes[sla.Name].State == control.Infeasible {
		c.current = pcap.OwnLevel
	}
	best := c.current
	for _, level := range append([]pcap.Level{pcap.OwnLevel}, c.allowed...) {
		if problem := found[level].problem; problem != "" {
			status.Problems = append(status.Problems, cannotRaise(level)+problem)
		} else if c.beats(sla.Name, level, best, found) {
			best = level
		}
	}
	if best != c.rival {
		c.rival, c.ticks = best, 0
	}
	if c.ticks++; c.ticks >= convincing && best != c.current {
		c.current, c.since = best, now
	}
	if c.current == pcap.OwnLevel {
		return status
	}
	verdict := found[c.current].outcomes[sla.Name]
	if now.Sub(c.since) < sla.Window {
		// The trial's window reaches back to before its level was in force.
		verdict.LastWindow = control.Estimate{}
	}
	status.Level, status.Hold, status.Patience, status.Verdict = c.current, verdict.Hold, found[c.current].patience(), &verdict
	return status
}

// beats reports whether one level is proven to serve the SLA better than another.
func (c *levelChoice) beats(sla string, level, other pcap.Level, found map[pcap.Level]findings) bool {
	saves := func(higher, lower pcap.Level, part float64) bool {
		before := float64(found[lower].cost(sla))
		return before-float64(found[higher].cost(sla)) > part*max(worthwhileShare*before, float64(worthwhileTime))
	}
	switch theirs := found[other].outcomes[sla].State; {
	// Missing data is no reason to move.
	case level == other || found[level].outcomes[sla].State != control.Met || theirs == control.Unknown:
		return false
	case theirs == control.Infeasible:
		return true
	case slices.Index(c.allowed, level) > slices.Index(c.allowed, other):
		return saves(level, other, 1)
	default:
		return !saves(other, level, 0.5)
	}
}

func cannotRaise(level pcap.Level) string { return "cannot raise reads to " + string(level) + ": " }

// CanRaise reports whether reads at the level have had no problem lately.
func (s Status) CanRaise(level pcap.Level) bool {
	return !slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.HasPrefix(problem, cannotRaise(level)) })
}
