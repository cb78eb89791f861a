package control

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// MaxSampled is the most SLAs in one datacenter that measure the application's own traffic.
	MaxSampled = 32
	// Lookback is how long before a read its row's writes are known. A read
	// with none from some datacenter counts as if one had come just before that.
	Lookback = time.Second

	// firstTicks of it are gathered before it steers.
	firstTicks = 5
)

// Traffic is one report's sample of the reads that an SLA covers. A sampled
// read weighs as many as it stands for.
type Traffic struct {
	// Problem says why the writes that they race are not known.
	Problem string
	// Latency leaves out the hold, and has no weights.
	Latency pcap.Distribution
	// The shares of recent reads, and of recent writes everywhere, that the SLA's measure can account for.
	ReadCoverage, WriteCoverage float64
	// Weight is the sum of the weights of the reads that were matched with writes, Squares
	// the sum of their squares, and Stale the sum for those that were judged stale.
	Weight, Squares, Stale float64
	// Legs are keyed by the datacenter of the writes.
	Legs map[string]TrafficLeg
}

// TrafficLeg is about the reads that had to reflect a recent write from one datacenter.
type TrafficLeg struct {
	// Gaps are from the last such write to the read's arrival.
	Gaps pcap.Distribution
	// Races are the reads that were judged. Their gaps include the hold.
	Races pcap.Races
}

// trafficLog is what one agent has reported of one SLA's traffic.
type trafficLog struct {
	latency series[pcap.Distribution]
	// readRate is of sampled reads a second, smoothed.
	readRate, enoughReads       float64
	busy, covered               bool
	problem                     string
	readCoverage, writeCoverage float64
	// usable is the last report in which nothing was amiss, and reports counts those of its run.
	usable  time.Time
	reports int
	// ticks go back a minute, or to the last worsening.
	ticks []*trafficTick
}

// trafficTick is a few reports together.
type trafficTick struct {
	began                  time.Time
	weight, squares, stale float64
	legs                   map[string]TrafficLeg
	// medianLags are the probes', by leg, when a loop first looked at the tick.
	medianLags map[string]time.Duration
}

// samples is the number of equally weighted reads that would say as much.
func (t *trafficTick) samples() float64 { return t.weight * t.weight / t.squares }

func (s *site) observeTraffic(now time.Time, reports map[string]Traffic, w watch) {
	maps.DeleteFunc(s.traffic, func(sla string, _ *trafficLog) bool {
		_, reported := reports[sla]
		return !reported
	})
	for sla, report := range reports {
		memo(&s.traffic, sla, func() *trafficLog {
			return &trafficLog{latency: newLatencySeries()}
		}).observe(now, report, w)
	}
}

func (log *trafficLog) observe(now time.Time, report Traffic, w watch) {
	if report.Latency.Weight() > 0 {
		log.latency.add(now, report.Latency, w)
	}
	log.readRate = smoothed(log.readRate, report.Latency.Weight()/ReportInterval.Seconds())
	// What is trusted stays so until the shortfall is twice as large, so as not to flap.
	log.busy = log.latency.live(now) && (log.readRate >= w.EnoughReads || log.busy && 2*log.readRate >= w.EnoughReads)
	log.enoughReads = w.EnoughReads
	log.problem, log.readCoverage, log.writeCoverage = report.Problem, report.ReadCoverage, report.WriteCoverage
	if report.Problem == "" {
		log.covered = log.coverage() >= w.EnoughCoverage || log.covered && 1-log.coverage() <= 2*(1-w.EnoughCoverage)
	}
	if log.flaw() != "" {
		return
	}
	// After a hiccup the past still holds. After longer, the SLA or the workload may be another.
	if now.Sub(log.usable) >= Silence {
		log.ticks, log.reports = nil, 0
	}
	log.usable = now
	log.reports++
	log.ticks = slices.DeleteFunc(log.ticks, func(t *trafficTick) bool { return now.Sub(t.began) > measuredSpan })
	if report.Weight > 0 {
		log.add(now, report)
	}
}

func (log *trafficLog) add(now time.Time, report Traffic) {
	if n := len(log.ticks); n == 0 || now.Sub(log.ticks[n-1].began) >= Tick-ReportInterval/2 {
		log.ticks = append(log.ticks, &trafficTick{began: now, legs: map[string]TrafficLeg{}, medianLags: map[string]time.Duration{}})
	}
	t := log.ticks[len(log.ticks)-1]
	t.weight, t.squares, t.stale = t.weight+report.Weight, t.squares+report.Squares, t.stale+report.Stale
	for from, leg := range report.Legs {
		t.legs[from] = TrafficLeg{t.legs[from].Gaps.Merge(leg.Gaps), t.legs[from].Races.Merge(leg.Races)}
	}
}

func (log *trafficLog) coverage() float64 { return log.readCoverage * log.writeCoverage }

// flaw says why the latest report is of no use, if it is not.
func (log *trafficLog) flaw() string {
	switch {
	case log.problem != "":
		return log.problem
	case !log.busy:
		return fmt.Sprintf("fewer than %g of its reads a second pass through a proxy", log.enoughReads)
	case !log.covered:
		return fmt.Sprintf("only %s of reads and %s of writes are covered: prepare statements that name one partition, and send every write through a proxy",
			percent.Of(log.readCoverage), percent.Of(log.writeCoverage))
	}
	return ""
}

// fallback says why the probes must stand in for the traffic, if they must.
func (log *trafficLog) fallback() string {
	if log.reports < firstTicks*reportsPerTick || len(log.ticks) == 0 {
		return cmp.Or(log.flaw(), "gathering the first samples")
	}
	return log.flaw()
}

// Sampling says how far an outcome comes from the application's own traffic.
type Sampling struct {
	// Coverage is the share of that traffic that the SLA's measure can account for.
	Coverage float64
	// Fallback says why stale is taken from the probes, if it is.
	Fallback string
	// RealLatency is set where late is taken from the application's reads.
	RealLatency bool
}

// sample gives the loop what the application's traffic shows, as far as there is enough of it.
func (l *loop) sample(e *estimator) {
	l.latency, l.sampling, l.exposure = l.region.latency, nil, nil
	if l.region.blind != "" {
		return
	}
	log := e.sites[l.origin].traffic[l.sla.Name]
	if log != nil && log.busy && log.latency.live(e.now) {
		l.latency = e.delay(&log.latency, e.horizon(l))
		l.sampling = &Sampling{RealLatency: true, Coverage: log.coverage()}
	}
	if l.sla.Measure == pcap.Active {
		if l.sampling != nil {
			l.sampling.Coverage = 1 // The time of any read is known, whatever its statement.
		}
		return
	}
	switch l.sampling = cmp.Or(l.sampling, &Sampling{}); {
	case log == nil:
		l.sampling.Fallback = fmt.Sprintf("its agent does not sample for it yet, or samples for %d other SLAs", MaxSampled)
	case log.fallback() != "":
		l.sampling.Fallback = log.fallback()
	case len(l.region.silent)+len(l.region.unreachable) > 0 || l.probed.beyondReach:
		l.sampling.Fallback = "a leg is not measured, or out of reach"
	default:
		l.exposure = newExposure(&l.sla, log, l.region.legs, l.tuning)
	}
}
