package plan

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// heldReads models the reads of one datacenter at any hold.
type heldReads struct {
	sla pcap.SLA
	// lags and links have an entry for each leg.
	lags, links []pcap.Curve
	latency     pcap.Curve
	// measured is false where the figures are only a lower bound, from pings.
	measured bool
}

// legs returns the datacenters that the rule counts for an origin.
func (n Network) legs(origin int, rule pcap.Rule) (legs []int) {
	for i := range n.names {
		if i != origin || rule == pcap.All || len(n.names) == 1 {
			legs = append(legs, i)
		}
	}
	return legs
}

func (n Network) heldReads(origin int, sla pcap.SLA) heldReads {
	r := heldReads{sla: sla, latency: n.latency[origin], measured: n.Measured}
	var answers []pcap.Curve
	for _, leg := range n.legs(origin, sla.Rule) {
		writer, replica := leg, origin
		if sla.Reads == pcap.Forwarded {
			writer, replica = origin, leg
			answers = append(answers, n.readTime(origin, leg))
		}
		r.lags, r.links = append(r.lags, n.lagSeen(writer, replica, origin)), append(r.links, n.paths[writer][replica].link)
	}
	if sla.Reads == pcap.Forwarded {
		r.latency = compose.Curves(sla.Rule, answers...)
	}
	return r
}

func (r heldReads) at(hold time.Duration) Outcome {
	outcome := r.shares(hold)
	outcome.Latency = median(later{r.latency, hold})
	return outcome
}

func (r heldReads) shares(hold time.Duration) Outcome {
	gap := r.sla.FreshWithin + hold
	return Outcome{Stale: compose.Curves(r.sla.Rule, r.lags...).Tail(gap), MeanStale: mean(r.lags).Tail(gap), Late: r.late(hold)}
}

func (r heldReads) late(hold time.Duration) float64 { return r.latency.Tail(r.sla.Deadline - hold) }

// solve returns the least hold, up to most, that brings a curve of lag down to a share.
func (r heldReads) solve(lag pcap.Curve, share float64, most time.Duration) (time.Duration, bool) {
	return compose.Solve(later{lag, -r.sla.FreshWithin}, share, 0, most)
}

// keepStale returns the hold at which the loop would settle, and the least that keeps the SLA. As in the loop, a leg that no allowed
// hold reaches leaves the solve, so that nobody waits for nothing.
func (r heldReads) keepStale() (hold, needed time.Duration, feasible bool) {
	needed, found := r.solve(compose.Curves(r.sla.Rule, r.lags...), r.sla.Target, time.Hour)
	if !found {
		needed = pcap.Never
	}
	if needed <= r.sla.MaxHold {
		return r.settled(compose.Curves(r.sla.Rule, r.lags...)), needed, true
	}
	reachable := slices.DeleteFunc(slices.Clone(r.lags), func(lag pcap.Curve) bool {
		return lag.Tail(r.sla.FreshWithin+r.sla.MaxHold) > r.sla.Target
	})
	return r.settled(compose.Curves(pcap.All, reachable...)), needed, false
}

// settled asks the loop's own solver. A lower bound has no margin to add.
func (r heldReads) settled(lag pcap.Curve) time.Duration {
	least, _ := r.solve(lag, r.sla.Target, r.sla.MaxHold)
	if !r.measured || least == 0 && lag.Tail(r.sla.FreshWithin) == 0 {
		return least
	}
	return control.Settled(r.sla, lag)
}

// keepLate solves a latency SLA: the shortest hold that is within a point of the freshest allowed.
func (r heldReads) keepLate() (hold time.Duration, feasible bool) {
	unheld, feasible := compose.Solve(r.latency, r.sla.Target, 0, r.sla.Deadline)
	most := min(r.sla.Deadline-unheld, r.sla.MaxHold)
	hold, _ = r.solve(mean(r.lags), mean(r.lags).Tail(r.sla.FreshWithin+most)+point, most)
	return hold, feasible
}

// mean is the curve of a leg picked at random.
type mean []pcap.Curve

func (m mean) Tail(t time.Duration) (share float64) {
	for _, leg := range m {
		share += leg.Tail(t)
	}
	return share / float64(len(m))
}

func median(c pcap.Curve) time.Duration {
	if t, found := compose.Solve(c, 0.5, 0, time.Hour); found {
		return t
	}
	return pcap.Never
}
