package control

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Local is an agent's loop. While an SLA has live orders, those are its holds. Otherwise
// the loop carries on from them, by the federator's rules. It is not safe for concurrent use.
type Local struct {
	core
	datacenter string
	orderedAt  map[string]time.Time // by SLA
	asked      Aims
	askedAt    time.Time
	survey     Aims
	medianLags map[string]time.Duration
	// settled is how long every SLA has been met with no change in sight.
	settled time.Duration
}

// NewLocal returns the loop of one datacenter, with no SLAs.
func NewLocal(datacenter string) *Local {
	l := &Local{datacenter: datacenter, orderedAt: map[string]time.Time{}}
	l.init(true)
	l.survey = l.estimator(time.Time{}).survey(datacenter)
	return l
}

// Configure sets the SLAs and the known datacenters. An SLA that is new to the
// loop starts from its holds in saved, if it has any.
func (l *Local) Configure(slas []pcap.SLA, datacenters []string, saved Orders) {
	if !slices.Contains(datacenters, l.datacenter) {
		datacenters = append(slices.Clone(datacenters[:min(len(datacenters), MaxDatacenters-1)]), l.datacenter)
	}
	l.configure(slas, datacenters, []string{l.datacenter}, func(_, sla string) Sides {
		return Sides{ReadHold: saved.Delays[sla], WriteHold: saved.WriteHolds[sla]}
	})
	maps.DeleteFunc(l.orderedAt, func(sla string, _ time.Time) bool { return l.loops[l.datacenter][sla] == nil })
	maps.DeleteFunc(l.sites, func(datacenter string, _ *site) bool { return !slices.Contains(datacenters, datacenter) })
	l.settled = 0
}

// Order applies the federator's holds at once, and takes its aims.
func (l *Local) Order(now time.Time, orders Orders) {
	l.asked, l.askedAt = orders.Aims, now
	for name, delay := range orders.Delays {
		loop := l.loops[l.datacenter][name]
		if loop == nil {
			continue
		}
		l.orderedAt[name], loop.ordered = now, true
		loop.read.hold, loop.split = min(max(delay, 0), loop.sla.MaxHold), orders.Splits[name]
		if loop.sla.HoldsWrites() {
			loop.write.hold = min(max(orders.WriteHolds[name], 0), loop.sla.MaxHold)
		}
		if loop.sla.HoldOn == pcap.OnCheapest {
			loop.placed.reads = loop.read.hold
		}
	}
}

// Tick moves every hold that has no live orders.
func (l *Local) Tick(now time.Time) {
	if now.Sub(l.askedAt) >= OrderLifetime {
		l.asked = nil
	}
	for _, loop := range l.all {
		loop.ordered = now.Sub(l.orderedAt[loop.sla.Name]) < OrderLifetime
	}
	curves := l.estimate(now)
	l.compose()
	l.place(curves)
	l.drive()
	l.judge(now)
	l.survey, l.medianLags = curves.survey(l.datacenter), map[string]time.Duration{}
	for _, from := range l.datacenters {
		if lag := curves.lagOf(from, l.datacenter, pcap.Freshness, measuredSpan); lag != nil {
			l.medianLags[from] = min(lag.curve.Quantile(0.5), longestGap)
		}
	}
	if l.settled += Tick; l.inDoubt(now) {
		l.settled = 0
	}
}

// Holds returns what the loop asks of the proxies.
func (l *Local) Holds() Orders { return l.orders(l.datacenter, nil) }

// Overrides returns the read holds that have no live orders.
func (l *Local) Overrides() Holds {
	return l.orders(l.datacenter, func(loop *loop) bool { return !loop.ordered }).Delays
}

// Sides returns the holds of the SLAs that hold writes, for a [Report].
func (l *Local) Sides() (sides map[string]Sides) {
	for _, loop := range l.all {
		if loop.sla.HoldsWrites() {
			memo(&sides, loop.sla.Name, func() Sides { return Sides{ReadHold: loop.read.hold, WriteHold: loop.write.hold} })
		}
	}
	return sides
}

// Directions are for the prober.
type Directions struct {
	Aims Aims
	// Visibility asks for gaps from acknowledgements too.
	Visibility bool
	// Rate is the probe operations a second that the loop has a use for.
	Rate int
	// MedianLags are by the datacenter that writes.
	MedianLags map[string]time.Duration
}

// Directions returns where the agent's probe reads should go, and how many.
func (l *Local) Directions() Directions {
	var aims Aims
	writes := l.tuning.IdleWrites
	for _, loop := range l.all {
		if writes = max(writes, l.tuning.SettledMisses/loop.sla.Target); loop.sla.Reads == pcap.Local || !loop.ordered {
			aims = loop.appendAims(aims, l.datacenter)
		}
	}
	if l.settled < l.tuning.SettleAfter {
		writes = math.Inf(1)
	}
	share := l.tuning.SurveyShare
	return Directions{
		Aims:       slices.Concat(l.survey.scaled(share), append(aims, l.asked...).scaled(1-share)).condensed(),
		Visibility: slices.ContainsFunc(l.slas, func(sla pcap.SLA) bool { return sla.Metric == pcap.Visibility }),
		MedianLags: l.medianLags,
		Rate:       int(min(writes*(1+ReadsPerWrite), math.MaxInt32)),
	}
}

// inDoubt reports whether more probes would tell the loop something.
func (l *Local) inDoubt(now time.Time) bool {
	home := l.sites[l.datacenter]
	// Another datacenter's state rests on these probes too, and is not known here.
	if home == nil || len(l.asked) > 0 {
		return true
	}
	for _, p := range home.inbound {
		if p.freshness.live(now) && now.Sub(p.freshness.began) < l.tuning.LongestPause {
			return true
		}
	}
	return slices.ContainsFunc(l.all, func(loop *loop) bool {
		return loop.verdict.state != Met || loop.paperLaw != nil || loop.sla.MaxLevel != pcap.OwnLevel
	})
}
