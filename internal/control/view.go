package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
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

// view is what is known, in one tick, about one SLA for the reads of one origin.
type view struct {
	sla    pcap.SLA
	origin string
	// blind says why nothing is known. The other fields are then empty.
	blind string
	legs  legs
	// latency is of the origin's own reads.
	latency *delayFit
	// windowSamples is the number of probe writes in the SLA's window.
	windowSamples float64
	// mirrored is set where inbound paths stand in for outbound ones.
	mirrored bool
}

// leg is the path between the origin and one datacenter of the SLA.
type leg struct {
	datacenter string
	// prober is the datacenter whose reads race this leg's writes.
	prober    string
	condition Condition
	// ignored is set for the origin's own leg under QUICKEST.
	ignored bool
	// headStart is the gap between a write and an unheld read that must return
	// it: t_c, plus a forwarded read's own trip.
	headStart time.Duration
	lag       *lagFit    // nil unless measured
	link      *delayFit  // nil for the origin's own leg, or without pings
	model     pcap.Curve // of lag; nil without data
	// duration is the model of a forwarded read, and durationSamples the fewest samples in it.
	duration        pcap.Curve
	durationSamples float64
}

// gap is how long after a write a held read reaches the replica.
func (l *leg) gap(hold time.Duration) time.Duration { return min(l.headStart+hold, longestGap) }

type legs []*leg

func (ls legs) where(keep func(*leg) bool) legs {
	return slices.DeleteFunc(slices.Clone(ls), func(l *leg) bool { return !keep(l) })
}

// counted returns the legs in the given condition that the SLA's rule counts.
func (v *view) counted(condition Condition) legs {
	return v.legs.where(func(l *leg) bool { return !l.ignored && l.condition == condition })
}

// join joins one figure of each leg by the SLA's rule.
func (v *view) join(ls legs, figure func(*leg) float64) float64 {
	var buffer [MaxDatacenters]float64
	misses := buffer[:0]
	for _, l := range ls {
		misses = append(misses, figure(l))
	}
	return compose.Join(v.sla.Rule, misses...)
}

// joinFractions joins measured shares. The legs share their reads, so the result
// rests on as many as the least sampled leg has.
func (v *view) joinFractions(ls legs, figure func(*leg) pcap.Fraction) pcap.Fraction {
	samples := -1.0
	value := v.join(ls, func(l *leg) float64 {
		f := figure(l)
		if samples < 0 || f.Samples < samples {
			samples = f.Samples
		}
		return f.Value
	})
	return pcap.Fraction{Value: value, Samples: max(samples, 0)}
}

// viewer builds the views of one tick.
type viewer struct {
	*fits
	sites       map[string]*site
	datacenters []string
	// alone is set for an agent, which has no reports but its own.
	alone bool
	trip  time.Duration
}

func (vr viewer) view(sla pcap.SLA, origin string) *view {
	v := &view{sla: sla, origin: origin, mirrored: vr.alone && sla.Reads == pcap.Forwarded}
	home := vr.sites[origin]
	if home == nil || !home.live(vr.now) {
		v.blind = "the agent of " + origin + " is not reporting"
		return v
	}
	horizon := home.horizon(sla)
	if v.latency = vr.delay(&home.latency, horizon); v.latency == nil || home.problem != "" {
		v.blind = "the agent of " + origin + " cannot measure yet"
		if home.problem != "" {
			v.blind = "the agent of " + origin + " cannot measure: " + home.problem
		}
		return v
	}
	v.windowSamples = home.rate * sla.Window.Seconds()

	datacenters := sla.Datacenters
	if len(datacenters) == 0 {
		datacenters = vr.datacenters
	}
	for _, datacenter := range datacenters {
		l := vr.leg(v, datacenter, horizon)
		l.ignored = sla.Rule == pcap.Quickest && datacenter == origin && len(datacenters) > 1
		if l.condition == Silent && home.cutOff && datacenter != origin && !vr.hears(origin, datacenter, sla.Metric) {
			l.condition = Unreachable
		}
		v.legs = append(v.legs, l)
	}
	return v
}

func (vr viewer) leg(v *view, datacenter string, horizon time.Duration) *leg {
	writer, reader := datacenter, v.origin
	if v.sla.Reads == pcap.Forwarded && !v.mirrored {
		writer, reader = reader, writer
	}
	l := &leg{datacenter: datacenter, prober: reader, condition: Silent, headStart: v.sla.FreshWithin}
	l.lag = vr.lagOf(writer, reader, v.sla.Metric, horizon)
	l.link = vr.linkOf(writer, reader)
	if inside := vr.lagOf(reader, reader, v.sla.Metric, horizon); inside != nil {
		switch {
		case writer == reader:
			l.model = inside.shape
		case l.link != nil:
			l.model = wan.NewLink(l.link.steady).Plus(inside.shape)
		}
	}
	if v.sla.Reads == pcap.Forwarded && !vr.forward(v, l, horizon) {
		l.lag = nil
	}
	if l.lag != nil {
		l.condition = Measured
	}
	return l
}

// forward adds a read's trip to the leg, and reports whether that is known.
func (vr viewer) forward(v *view, l *leg, horizon time.Duration) bool {
	if l.datacenter == v.origin {
		l.duration, l.durationSamples = v.latency.steady, v.latency.all.Weight()
		return true
	}
	back := vr.linkOf(l.datacenter, v.origin)
	if l.link == nil || back == nil {
		return false
	}
	latency := vr.delay(&vr.sites[l.prober].latency, horizon)
	trip := cmp.Or(vr.trip, l.link.steady.Quantile(0.5))
	if latency == nil || trip == pcap.Never {
		return false
	}
	l.headStart += trip
	l.duration = vr.forwardedRead(l.link, latency, back)
	l.durationSamples = min(latency.all.Weight(), l.link.all.Weight(), back.all.Weight())
	return true
}

func (vr viewer) path(from, to string) *path {
	if s := vr.sites[to]; s != nil {
		return s.inbound[from]
	}
	return nil
}

func (vr viewer) hears(reader, writer string, metric pcap.Metric) bool {
	p := vr.path(writer, reader)
	return p != nil && p.races(metric).live(vr.now)
}

func (vr viewer) lagOf(from, to string, metric pcap.Metric, horizon time.Duration) *lagFit {
	if p := vr.path(from, to); p != nil {
		return vr.lag(p.races(metric), horizon)
	}
	return nil
}

func (vr viewer) linkOf(from, to string) *delayFit {
	if p := vr.path(from, to); p != nil {
		return vr.delay(&p.link, referenceSpan)
	}
	return nil
}
