package federator

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

// claimant is one run of an agent, on one stream.
type claimant struct {
	run     uint64
	address string
	// gone is set when the stream ends, under the loop's lock.
	gone bool
}

// rivalError refuses a second agent of a datacenter.
type rivalError struct{ datacenter, incumbent string }

func (e rivalError) Error() string {
	return fmt.Sprintf("another agent, connected from %s, already reports for %q: this one stands by once gossip shows it the other",
		e.incumbent, e.datacenter)
}

// claim lets the first agent keep its datacenter until its stream ends or it falls silent.
func (a *agent) claim(datacenter string, c *claimant) error {
	if a.claimant != nil && a.claimant.run != c.run {
		if !a.claimant.gone && a.reporting() {
			return rivalError{datacenter, a.claimant.address}
		}
		a.transit = transit{}
		a.strandSidecars(time.Now())
	}
	a.claimant = c
	return nil
}

// transit tells reports that came promptly from those that sat in a buffer, as
// during a partition. It needs no common clock: it compares each report's arrival
// with that of the quickest so far.
type transit struct {
	// origin is when the agent's run began, plus the least time that a report has taken.
	origin time.Time
	// last is the latest arrival, and lateSince the first in an unbroken run of late ones.
	last, lateSince time.Time
}

// prompt takes a report that was made at the given uptime of its agent.
func (t *transit) prompt(now time.Time, uptime time.Duration) bool {
	// Far more than two clocks drift apart.
	const drift = 1000
	origin, pause := now.Add(-uptime), now.Sub(t.last)
	if t.last.IsZero() {
		t.origin = origin
	} else if t.origin = t.origin.Add(pause / drift); origin.Before(t.origin) {
		t.origin = origin
	}
	t.last = now
	if origin.Sub(t.origin) >= control.Tick {
		if t.lateSince.IsZero() || pause >= control.Tick {
			t.lateSince = now
		}
		// A backlog drains in a burst. Steady lateness is a clock that stood still, as in a suspended machine.
		if now.Sub(t.lateSince) < control.OrderLifetime {
			return false
		}
		t.origin = origin
	}
	t.lateSince = time.Time{}
	return true
}
