package control

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// MaxDatacenters bounds what is kept for each agent, and the number of agents.
const MaxDatacenters = 64

// site is everything that one agent has reported.
type site struct {
	last time.Time
	// cutOff is when the agent began to say so, or zero.
	cutOff  time.Time
	problem string
	caveats []Caveat
	// rate is the smoothed number of probe writes a second.
	rate    float64
	latency series[pcap.Distribution]
	inbound map[string]*path
	traffic map[string]*trafficLog // by SLA
	sides   map[string]Sides       // by SLA; the last that was heard of each
}

// path is from one datacenter to a site.
type path struct {
	freshness, visibility series[pcap.Races]
	link                  series[pcap.Distribution]
	clock                 *Clock
	// heard is the last report that had it.
	heard time.Time
}

func newLatencySeries() series[pcap.Distribution] {
	return series[pcap.Distribution]{scorer: scoreDelays(time.Millisecond)}
}

func newPath() *path {
	return &path{
		freshness: series[pcap.Races]{scorer: scoreRaces}, visibility: series[pcap.Races]{scorer: scoreRaces},
		link: series[pcap.Distribution]{scorer: scoreDelays(100 * time.Microsecond)},
	}
}

func (p *path) races(metric pcap.Metric) *series[pcap.Races] {
	if metric == pcap.Visibility {
		return &p.visibility
	}
	return &p.freshness
}

// pingsStopped reports whether the writer has fallen silent. Races at long gaps go on for seconds after that, and say nothing of the present.
func (p *path) pingsStopped(now time.Time) bool { return !p.link.last().IsZero() && !p.link.live(now) }

func (s *site) live(now time.Time) bool { return s != nil && now.Sub(s.last) < Silence }

// Observe takes in a report as it arrives.
func (c *core) Observe(now time.Time, report Report) {
	if c.sites[report.Datacenter] == nil && len(c.sites) >= MaxDatacenters {
		return
	}
	s := memo(&c.sites, report.Datacenter, func() *site { return &site{latency: newLatencySeries(), sides: map[string]Sides{}} })
	s.last, s.problem, s.caveats = now, report.Problem, report.Caveats
	if !report.CutOff {
		s.cutOff = time.Time{}
	} else if s.cutOff.IsZero() {
		s.cutOff = now
	}
	if reads := report.Latency.Weight(); reads > 0 {
		s.rate = smoothed(s.rate, reads/ReadsPerWrite/ReportInterval.Seconds())
		s.latency.add(now, report.Latency, c.watch)
	}
	s.observeTraffic(now, report.Traffic, c.watch)
	for sla, sides := range report.Sides {
		// A follower has no SLAs yet, but must know the holds when it comes to lead.
		if _, known := s.sides[sla]; known || len(s.sides) < MaxSides {
			s.sides[sla] = sides
		}
	}
	for from, leg := range report.Legs {
		if s.inbound[from] != nil || len(s.inbound) < MaxDatacenters {
			memo(&s.inbound, from, newPath).observe(now, leg, c.watch)
		}
	}
}

// smoothed follows a figure of each report over a few seconds.
func smoothed(past, latest float64) float64 {
	if past == 0 {
		return latest
	}
	return past + (latest-past)*float64(ReportInterval)/float64(Silence)
}

func (p *path) observe(now time.Time, leg LegReport, w watch) {
	p.heard = now
	if leg.Freshness.Missed().Samples > 0 {
		p.freshness.add(now, leg.Freshness, w)
	}
	if leg.Visibility.Missed().Samples > 0 {
		p.visibility.add(now, leg.Visibility, w)
	}
	if leg.Link.Weight() > 0 {
		// The model needs only the body of a link, whatever the SLAs.
		p.link.add(now, leg.Link, watch{w.Tuning, measuredSpan, 0.25})
		p.clock = leg.Clock
	}
}

// forgetRetired drops the silent paths from datacenters that no SLA can have as a leg,
// or they would fill the room for new ones.
func (c *core) forgetRetired(now time.Time) {
	for _, s := range c.sites {
		maps.DeleteFunc(s.inbound, func(from string, p *path) bool {
			return now.Sub(p.heard) >= OrderLifetime && !slices.Contains(c.datacenters, from) &&
				!slices.ContainsFunc(c.slas, func(sla pcap.SLA) bool { return slices.Contains(sla.Datacenters, from) })
		})
	}
}
