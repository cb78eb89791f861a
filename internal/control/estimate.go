package control

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/control/sliding"
	"github.com/geopcap/geopcap/pcap"
)

// Condition says what is known of a leg.
type Condition string

const (
	// Measured legs have recent races.
	Measured Condition = "measured"
	// Silent legs have none, for no known reason.
	Silent Condition = "silent"
	// Unreachable legs are cut, or lag by more than any allowed hold.
	Unreachable Condition = "unreachable"
)

// estimate gives every loop what is known of its legs now.
func (c *core) estimate(now time.Time) *estimator {
	c.forgetRetired(now)
	e := c.estimator(now)
	c.watch.keep = measuredSpan
	for _, l := range c.all {
		horizon := c.horizon(l)
		c.watch.keep = max(c.watch.keep, horizon)
		l.region = e.region(shape{l.origin, strings.Join(l.sla.Datacenters, "\x00"), l.sla.Reads, l.sla.Rule, l.sla.Metric, horizon}, l.sla.Datacenters)
		l.sample(e)
	}
	return e
}

// horizon is the long window: the SLA's own, or as long as it takes to see enough misses at
// its target. Few values occur, so SLAs share their curves.
func (c *core) horizon(l *loop) time.Duration {
	horizon := measuredSpan / 4
	for s := c.sites[l.origin]; s != nil && horizon < time.Hour; horizon *= 2 {
		if horizon >= l.sla.Window && horizon.Seconds()*max(s.rate, 1)*l.sla.Target >= c.tuning.WindowMisses {
			break
		}
	}
	return horizon
}

// estimator fits each curve at most once in a tick.
type estimator struct {
	*core
	now     time.Time
	lags    map[span[pcap.Races]]*lagFit
	delays  map[span[pcap.Distribution]]*delayFit
	legs    map[shape]*leg // by a shape of one datacenter
	regions map[shape]*region
}

func (c *core) estimator(now time.Time) *estimator { return &estimator{core: c, now: now} }

type span[T sliding.Mergeable[T]] struct {
	of      *series[T]
	horizon time.Duration
}

// fit is a series over its long window. A state is judged on all. The hold is steered by curve,
// in which pauses count for less.
type fit[Raw, Fitted any] struct {
	all, calm Fitted
	curve     pcap.Distribution
	latest    Raw
	// paused is the curve within the pauses, which have pausedShare of the samples.
	paused                  pcap.Distribution
	pausedShare             float64
	pauseWeight, burstiness float64
	// young is set while the last change may yet prove to be a pause, and improved if that was for the better.
	young, improved bool
}

// inPauses is the share that misses a gap in the pauses. All races together may show
// less, since a gap that was first probed after a pause has met none.
func (f *fit[Raw, Fitted]) inPauses(gap time.Duration) float64 {
	if f.pausedShare == 0 {
		return 0
	}
	return f.pausedShare * f.paused.Tail(gap)
}

type (
	lagFit   = fit[pcap.Races, pcap.Lag]
	delayFit = fit[pcap.Distribution, pcap.Distribution]
)

// fitSeries returns nil for a series that has gone silent.
func fitSeries[Raw sliding.Mergeable[Raw], Fitted any](e *estimator, known *map[span[Raw]]*fit[Raw, Fitted], key span[Raw],
	fitted func(Raw) Fitted, curve func(Fitted) pcap.Distribution, samples func(Fitted) float64,
) *fit[Raw, Fitted] {
	if !key.of.live(e.now) {
		return nil
	}
	return memo(known, key, func() *fit[Raw, Fitted] {
		t, age := key.of.over(e.now, key.horizon), e.now.Sub(key.of.began)
		f := &fit[Raw, Fitted]{
			calm: fitted(t.calm), latest: key.of.latest(e.now), burstiness: t.burstiness(), young: age < e.tuning.LongestPause,
			pauseWeight: e.tuning.pauseWeight(t.onsets, age, key.horizon),
		}
		f.improved = f.young && key.of.improved
		if f.all, f.curve = f.calm, curve(f.calm); t.pauses > 0 {
			f.all = fitted(t.calm.Merge(t.paused))
			f.paused, f.pausedShare = curve(fitted(t.paused)), 1-samples(f.calm)/max(samples(f.all), 1)
			calm, all := f.curve, curve(f.all)
			f.curve = tabulate(append(knots(calm, 0), knots(all, 0)...), func(t time.Duration) float64 {
				return max(calm.Tail(t), f.pauseWeight*all.Tail(t))
			})
		}
		return f
	})
}

// pauseWeight grows as the window fills, so that one early pause is paid from a whole window's
// budget. Pauses that come often are how the store is, and count in full.
func (t *Tuning) pauseWeight(pauses int, age, horizon time.Duration) float64 {
	span := min(age, horizon).Seconds()
	often := min(float64(pauses)/max(span/t.LongestPause.Seconds(), t.ManyPauses), 1)
	return max(t.PauseWeight*span/horizon.Seconds(), often*often)
}

func (e *estimator) delay(s *series[pcap.Distribution], horizon time.Duration) *delayFit {
	same := func(d pcap.Distribution) pcap.Distribution { return d }
	return fitSeries(e, &e.delays, span[pcap.Distribution]{s, horizon}, same, same, pcap.Distribution.Weight)
}

func (e *estimator) path(from, to string) *path {
	if s := e.sites[to]; s != nil {
		return s.inbound[from]
	}
	return nil
}

func (e *estimator) lagOf(from, to string, metric pcap.Metric, horizon time.Duration) *lagFit {
	if p := e.path(from, to); p != nil && !p.pingsStopped(e.now) {
		races := func(lag pcap.Lag) float64 { return lag.Count(pcap.Never) }
		return fitSeries(e, &e.lags, span[pcap.Races]{p.races(metric), horizon}, pcap.Races.Fit, pcap.Lag.Distribution, races)
	}
	return nil
}

func (e *estimator) linkOf(from, to string) *delayFit {
	if p := e.path(from, to); p != nil {
		return e.delay(&p.link, measuredSpan)
	}
	return nil
}

// isCut reports whether the store's trouble explains why a path is silent. It does
// not where the writer fell silent long before: then its agent is down.
func (e *estimator) isCut(writer, reader string) bool {
	const slowestNotice = 30 * time.Second
	s, p := e.sites[reader], e.path(writer, reader)
	switch {
	case writer == reader || s == nil || s.cutOff.IsZero():
		return false
	case p == nil || p.freshness.last().IsZero():
		return true
	}
	return (!p.freshness.live(e.now) || p.pingsStopped(e.now)) && s.cutOff.Sub(p.freshness.last()) < slowestNotice
}

// shape is all of an SLA that decides which measurements it rests on.
type shape struct {
	origin, datacenters string
	reads               pcap.Reads
	rule                pcap.Rule
	metric              pcap.Metric
	horizon             time.Duration
}

// region is what is known, in one tick, for the reads of one datacenter under the SLAs of one shape.
type region struct {
	// blind says why nothing is known. The other fields are then empty.
	blind string
	legs  []*leg
	// The legs that the rule counts, by condition. QUICKEST does not count the origin's own.
	measured            *joined
	silent, unreachable []*leg
	// latency is of the origin's own reads.
	latency *delayFit
	// mirrored is set where inbound paths stand in for outbound ones.
	mirrored bool
}

func (e *estimator) region(sh shape, datacenters []string) *region {
	return memo(&e.regions, sh, func() *region {
		home := e.sites[sh.origin]
		switch {
		case !home.live(e.now):
			return &region{blind: "the agent of " + sh.origin + " is not reporting"}
		case home.problem != "":
			return &region{blind: "the agent of " + sh.origin + " cannot measure: " + home.problem}
		case !home.latency.live(e.now):
			return &region{blind: "the agent of " + sh.origin + " cannot measure yet"}
		case len(datacenters) == 0:
			datacenters = e.datacenters
		}
		r := &region{latency: e.delay(&home.latency, sh.horizon), mirrored: e.alone && sh.reads == pcap.Forwarded}
		var measured []*leg
		sets := map[Condition]*[]*leg{Measured: &measured, Silent: &r.silent, Unreachable: &r.unreachable}
		for _, datacenter := range datacenters {
			l := e.leg(sh, datacenter)
			if r.legs = append(r.legs, l); sh.rule == pcap.All || datacenter != sh.origin || len(datacenters) == 1 {
				*sets[l.condition] = append(*sets[l.condition], l)
			}
		}
		r.measured = e.join(sh.rule, measured...)
		return r
	})
}

// missesLegs reports whether a silent leg keeps the rule's figure from being known.
func (r *region) missesLegs() bool {
	return len(r.silent) > 0 && (r.measured.rule == pcap.All || len(r.measured.legs) == 0)
}

// cutsLegs reports whether a cut link alone breaks the rule.
func (r *region) cutsLegs() bool {
	return len(r.unreachable) > 0 && (r.measured.rule == pcap.All || len(r.measured.legs)+len(r.silent) == 0)
}

// leg is the path between an origin and one datacenter of an SLA.
type leg struct {
	datacenter string
	// prober is the datacenter whose reads race this leg's writes.
	prober    string
	condition Condition
	// extra is added to the gap on this leg alone: a forwarded read's trip there, or the writer's hold.
	extra time.Duration
	lag   *lagFit   // nil unless measured
	link  *delayFit // nil for the origin's own leg, or without pings
	// model is of the lag, and duration of a forwarded read. Each is nil without data.
	model, duration pcap.Curve
	// durationSamples is the fewest that a part of duration has.
	durationSamples float64
	// alone is the leg by itself, if it is measured.
	alone *joined
}

func (e *estimator) leg(sh shape, datacenter string) *leg {
	sh.datacenters, sh.rule = datacenter, ""
	return memo(&e.legs, sh, func() *leg {
		writer, reader := datacenter, sh.origin
		if sh.reads == pcap.Forwarded && !e.alone {
			writer, reader = reader, writer
		}
		l := &leg{datacenter: datacenter, prober: reader, condition: Silent, link: e.linkOf(writer, reader)}
		l.model = lagModel(e.lagOf(reader, reader, sh.metric, sh.horizon), l.link, writer == reader)
		if sh.reads == pcap.Local || e.forward(sh, l) {
			l.lag = e.lagOf(writer, reader, sh.metric, sh.horizon)
		}
		if l.lag != nil {
			l.condition, l.alone = Measured, e.join(pcap.All, l)
		} else if e.isCut(datacenter, sh.origin) {
			l.condition = Unreachable
		}
		return l
	})
}

// forward adds a read's trip to the leg, and reports whether that is known.
func (e *estimator) forward(sh shape, l *leg) bool {
	back := e.linkOf(l.datacenter, sh.origin)
	if l.datacenter != sh.origin && (l.link == nil || back == nil) {
		return false
	}
	latency := e.delay(&e.sites[l.prober].latency, sh.horizon)
	if latency == nil {
		return false
	}
	if l.duration, l.durationSamples = latency.curve, latency.all.Weight(); l.datacenter != sh.origin {
		l.extra, l.duration = cmp.Or(e.tuning.Paper.Trip, l.link.calm.Quantile(0.5)), forwardedRead(l.link, latency, back)
		l.durationSamples = min(l.durationSamples, l.link.all.Weight(), back.all.Weight())
	}
	return l.extra != pcap.Never
}

// knots are the times at which a curve steps, less a shift.
func knots(d pcap.Distribution, shift time.Duration) (times []time.Duration) {
	for p := range d.Points() {
		if p.Value != pcap.Never {
			times = append(times, p.Value-shift)
		}
	}
	return times
}

// tabulate turns a falling curve that steps only at the knots into a distribution, which is quick to solve.
func tabulate(knots []time.Duration, tail func(time.Duration) float64) pcap.Distribution {
	slices.Sort(knots)
	points, above := make([]pcap.Point, 0, len(knots)+1), 1.0
	for _, t := range slices.Compact(knots) {
		share := tail(t)
		points, above = append(points, pcap.Point{Value: t, Weight: above - share}), share
	}
	return pcap.NewDistribution(append(points, pcap.Point{Value: pcap.Never, Weight: above})...)
}
