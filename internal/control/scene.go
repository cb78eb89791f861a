package control

import (
	"cmp"
	"strings"
	"time"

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

// leg is the path between the origin and one datacenter of an SLA.
type leg struct {
	datacenter string
	// prober is the datacenter whose reads race this leg's writes.
	prober    string
	condition Condition
	// trip is the time that a forwarded read takes to get there (t_p).
	trip  time.Duration
	lag   *lagFit    // nil unless measured
	link  *delayFit  // nil for the origin's own leg, or without pings
	model pcap.Curve // of lag; nil without data
	// duration is the model of a forwarded read, and durationSamples the fewest samples in it.
	duration        pcap.Curve
	durationSamples float64
}

// gap turns the gap between a write and a read's departure into that at the replica.
func (l *leg) gap(departure time.Duration) time.Duration { return min(departure+l.trip, longestGap) }

// legSet has a bit for each leg of a scene.
type legSet uint64

// shape is all of an SLA that decides which measurements it rests on.
type shape struct {
	origin, datacenters string
	reads               pcap.Reads
	rule                pcap.Rule
	metric              pcap.Metric
	horizon             time.Duration
}

func shapeOf(sla pcap.SLA, origin string) shape {
	return shape{origin: origin, datacenters: strings.Join(sla.Datacenters, "\x00"), reads: sla.Reads, rule: sla.Rule, metric: sla.Metric}
}

// scene is what is known, in one tick, for the SLAs of one shape.
type scene struct {
	shape
	// blind says why nothing is known. The other fields are then empty.
	blind string
	legs  []*leg
	// The legs that the rule counts, by condition. QUICKEST does not count the origin's own.
	measured, silent, unreachable legSet
	// own is the origin's leg, if that is measured.
	own legSet
	// latency is of the origin's own reads.
	latency *delayFit
	// rate is the number of probe writes a second.
	rate float64
	// mirrored is set where inbound paths stand in for outbound ones.
	mirrored bool
	panels   map[legSet]*panel
	// sampling is nil for an active SLA, and exposure whenever the probes stand in for the application's reads.
	sampling *Sampling
	exposure *exposure
}

func (s *scene) panel(set legSet) *panel {
	return memo(s.panels, set, func() *panel { return &panel{legs: s.legsOf(set), rule: s.rule} })
}

func (s *scene) legsOf(set legSet) (legs []*leg) {
	for i, l := range s.legs {
		if set&(1<<i) != 0 {
			legs = append(legs, l)
		}
	}
	return legs
}

// missesLegs reports whether a silent leg keeps the rule's figure from being known.
func (s *scene) missesLegs() bool { return s.silent != 0 && (s.rule == pcap.All || s.measured == 0) }

// cutsLegs reports whether a cut link alone breaks the rule.
func (s *scene) cutsLegs() bool {
	return s.unreachable != 0 && (s.rule == pcap.All || s.measured|s.silent == 0)
}

// viewer builds the scenes of one tick.
type viewer struct {
	*fits
	sites       map[string]*site
	datacenters []string
	// alone is set for an agent, which has no reports but its own.
	alone  bool
	trip   time.Duration
	scenes map[shape]*scene
	legs   map[shape]*leg // by a shape of one datacenter
}

func (vr viewer) scene(sh shape, datacenters []string) *scene {
	return memo(vr.scenes, sh, func() *scene {
		s := &scene{shape: sh, mirrored: vr.alone && sh.reads == pcap.Forwarded, panels: map[legSet]*panel{}}
		home := vr.sites[sh.origin]
		if home == nil || !home.live(vr.now) {
			s.blind = "the agent of " + sh.origin + " is not reporting"
			return s
		}
		switch s.latency, s.rate = vr.delay(&home.latency, sh.horizon), home.rate; {
		case home.problem != "":
			s.blind = "the agent of " + sh.origin + " cannot measure: " + home.problem
		case s.latency == nil:
			s.blind = "the agent of " + sh.origin + " cannot measure yet"
		case len(datacenters) == 0:
			vr.addLegs(s, vr.datacenters)
		default:
			vr.addLegs(s, datacenters)
		}
		return s
	})
}

func (vr viewer) addLegs(s *scene, datacenters []string) {
	sets := map[Condition]*legSet{Measured: &s.measured, Silent: &s.silent, Unreachable: &s.unreachable}
	for i, datacenter := range datacenters {
		one := s.shape
		one.datacenters, one.rule = datacenter, ""
		l := memo(vr.legs, one, func() *leg { return vr.leg(s, datacenter) })
		s.legs = append(s.legs, l)
		if datacenter == s.origin && l.condition == Measured {
			s.own = 1 << i
		}
		if s.rule == pcap.All || datacenter != s.origin || len(datacenters) == 1 {
			*sets[l.condition] |= 1 << i
		}
	}
}

func (vr viewer) leg(s *scene, datacenter string) *leg {
	writer, reader := datacenter, s.origin
	if s.reads == pcap.Forwarded && !s.mirrored {
		writer, reader = reader, writer
	}
	l := &leg{datacenter: datacenter, prober: reader, condition: Silent, link: vr.linkOf(writer, reader)}
	if inside := vr.lagOf(reader, reader, s.metric, s.horizon); inside != nil {
		switch {
		case writer == reader:
			l.model = inside.shape
		case l.link != nil:
			l.model = wan.NewLink(l.link.steady).Plus(inside.shape)
		}
	}
	if s.reads == pcap.Local || vr.forward(s, l) {
		l.lag = vr.lagOf(writer, reader, s.metric, s.horizon)
	}
	switch {
	case l.lag != nil:
		l.condition = Measured
	case datacenter != s.origin && vr.isCut(datacenter, s.origin):
		l.condition = Unreachable
	}
	return l
}

// forward adds a read's trip to the leg, and reports whether that is known.
func (vr viewer) forward(s *scene, l *leg) bool {
	if l.datacenter == s.origin {
		l.duration, l.durationSamples = s.latency.steady, s.latency.all.Weight()
		return true
	}
	back := vr.linkOf(l.datacenter, s.origin)
	if l.link == nil || back == nil {
		return false
	}
	latency := vr.delay(&vr.sites[l.prober].latency, s.horizon)
	trip := cmp.Or(vr.trip, l.link.steady.Quantile(0.5))
	if latency == nil || trip == pcap.Never {
		return false
	}
	l.trip, l.duration = trip, vr.forwardedRead(l.link, latency, back)
	l.durationSamples = min(latency.all.Weight(), l.link.all.Weight(), back.all.Weight())
	return true
}

func (vr viewer) path(from, to string) *path {
	if s := vr.sites[to]; s != nil {
		return s.inbound[from]
	}
	return nil
}

// isCut reports whether the store's trouble explains why a path is silent. It does
// not where the writer fell silent long before: then its agent is down.
func (vr viewer) isCut(writer, reader string) bool {
	const slowestNotice = 30 * time.Second
	since, p := vr.sites[reader].cutOff, vr.path(writer, reader)
	if since.IsZero() || p == nil || len(p.freshness.recent) == 0 {
		return !since.IsZero()
	}
	return !p.freshness.live(vr.now) && since.Sub(p.freshness.last()) < slowestNotice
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
