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
}

// path is from one datacenter to a site.
type path struct {
	freshness, visibility series[pcap.Races]
	link                  series[pcap.Distribution]
	clock                 *Clock
	// heard is the last report that had it.
	heard time.Time
}

func (p *path) races(metric pcap.Metric) *series[pcap.Races] {
	if metric == pcap.Visibility {
		return &p.visibility
	}
	return &p.freshness
}

func newSite() *site {
	return &site{
		latency: series[pcap.Distribution]{gauge: delayGauge{negligible: time.Millisecond}, pause: pauseReports},
		inbound: map[string]*path{},
		traffic: map[string]*trafficLog{},
	}
}

func newPath() *path {
	return &path{
		freshness:  series[pcap.Races]{gauge: raceGauge{}, pause: pauseReports},
		visibility: series[pcap.Races]{gauge: raceGauge{}, pause: pauseReports},
		// No pause of the store touches a ping.
		link: series[pcap.Distribution]{gauge: delayGauge{negligible: 100 * time.Microsecond}, pause: 1},
	}
}

func (s *site) live(now time.Time) bool { return now.Sub(s.last) < Silence }

func (s *site) observe(now time.Time, report Report, keep time.Duration) {
	s.last, s.problem, s.caveats = now, report.Problem, report.Caveats
	if !report.CutOff {
		s.cutOff = time.Time{}
	} else if s.cutOff.IsZero() {
		s.cutOff = now
	}
	if reads := report.Latency.Weight(); reads > 0 {
		const smoothing = 0.1
		rate := reads / ReadsPerWrite / ReportInterval.Seconds()
		if s.rate == 0 {
			s.rate = rate
		}
		s.rate += smoothing * (rate - s.rate)
		s.latency.add(now, report.Latency, keep)
	}
	s.observeTraffic(now, report.Traffic, keep)
	for from, leg := range report.Legs {
		p := s.inbound[from]
		if p == nil {
			if len(s.inbound) >= MaxDatacenters {
				continue
			}
			p = newPath()
			s.inbound[from] = p
		}
		p.heard = now
		if leg.Freshness.Missed().Samples > 0 {
			p.freshness.add(now, leg.Freshness, keep)
		}
		if leg.Visibility.Missed().Samples > 0 {
			p.visibility.add(now, leg.Visibility, keep)
		}
		if leg.Link.Weight() > 0 {
			p.link.add(now, leg.Link, 0)
			p.clock = leg.Clock
		}
	}
}

// forgetRetired drops the silent paths from datacenters that no SLA can have as a leg,
// or they would fill the room for new ones.
func (k *keeper) forgetRetired(now time.Time) {
	for _, s := range k.sites {
		maps.DeleteFunc(s.inbound, func(from string, p *path) bool {
			return now.Sub(p.heard) >= OrderLifetime && !slices.Contains(k.datacenters, from) &&
				!slices.ContainsFunc(k.slas, func(sla pcap.SLA) bool { return slices.Contains(sla.Datacenters, from) })
		})
	}
}

// horizon is how far back an SLA's figures look: its window, or as long as it
// takes to see enough misses at its target. Few values occur, so SLAs share fits.
func (s *site) horizon(sla *pcap.SLA) time.Duration {
	const enoughMisses = 50
	horizon := 15 * time.Second
	for horizon < time.Hour && (horizon < sla.Window || horizon.Seconds()*max(s.rate, 1)*sla.Target < enoughMisses) {
		horizon *= 4
	}
	return horizon
}
