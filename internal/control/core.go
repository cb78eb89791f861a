package control

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Holds are keyed by the name of the SLA.
type Holds map[string]time.Duration

// Orders are what the federator asks of one datacenter in one tick.
type Orders struct {
	// Delays are the read holds. WriteHolds has the SLAs that hold writes.
	Delays, WriteHolds Holds
	Splits             Splits
	// Aims are what forwarded reads from elsewhere need probed there. Its own agent cannot know that.
	Aims Aims
}

// Alike reports whether a stored hold is still close enough to start from, so
// that steady holds cost no writes.
func Alike(a, b time.Duration) bool { return (a - b).Abs() <= max(a, b)/20+100*time.Microsecond }

// core is what the federator's loop and an agent's share: the reports, the SLAs, and a loop for each SLA and origin.
type core struct {
	tuning Tuning
	watch  watch
	// alone is set for an agent, which has its own reports and little of the others'.
	alone bool

	sites       map[string]*site
	slas        []pcap.SLA // by name
	datacenters []string
	// overlaps has, for each latency SLA, the others that cover some of its reads.
	overlaps map[string][]string
	// overrides are, by origin, the read holds that are in force in place of the loops' own.
	overrides map[string]Holds

	all   []*loop                     // by SLA, then by origin
	loops map[string]map[string]*loop // by origin, then by SLA
	in    map[string][]*loop          // by origin, in the order of all
}

// loop keeps one SLA in one datacenter: for the reads there and, if it holds writes, for the writes.
type loop struct {
	sla    pcap.SLA
	origin string
	tuning *Tuning

	// Estimate sets these. Latency is the region's, unless a proxy sees enough of the application's reads.
	region   *region
	latency  *delayFit
	sampling *Sampling
	exposure *exposure // nil whenever the probes stand in for the application's reads

	// Compose and place set these. Probed is the need of the worst workload, which the probes are.
	need, probed need
	ceiling      time.Duration
	placed       placement
	splitLevel   float64 // what both holds aim at together, or 0 for a single hold

	// Drive sets these, unless a federator's orders do.
	read, write driver
	split       Split
	paperLaw    paperLaw
	ordered     bool

	// Judge sets these. Reads waited for wait, which the SLA waitFor asked for if another did.
	wait    time.Duration
	waitFor string
	held    *joined
	verdict verdict
	window  lastWindow
}

func (c *core) init(alone bool) {
	c.tuning, c.alone, c.overrides = DefaultTuning(), alone, map[string]Holds{}
	c.watch = watch{&c.tuning, measuredSpan, furtherShare(nil)}
}

// Tune departs from the paper's settings for its laws. Call it before Configure.
func (c *core) Tune(paper PaperTuning) { c.tuning.Paper = paper }

// furtherShare is the worsening that must be noticed: twice the strictest target.
func furtherShare(slas []pcap.SLA) float64 {
	share := 0.25
	for _, sla := range slas {
		share = min(share, 2*sla.Target)
	}
	return share
}

// configure gives each origin a loop for each SLA that applies there. A changed
// SLA carries on from its holds; a new one starts from what start returns.
func (c *core) configure(slas []pcap.SLA, datacenters, origins []string, start func(origin, sla string) Sides) {
	c.slas = slices.SortedFunc(slices.Values(slas), func(a, b pcap.SLA) int { return cmp.Compare(a.Name, b.Name) })
	c.datacenters, c.watch.further = slices.Sorted(slices.Values(datacenters)), furtherShare(slas)
	old := c.loops
	c.all, c.loops, c.in, c.overlaps = nil, map[string]map[string]*loop{}, map[string][]*loop{}, map[string][]string{}
	holdsWrites := map[string]bool{}
	for _, sla := range c.slas {
		holdsWrites[sla.Name] = sla.HoldsWrites()
		for i := 0; sla.Kind == pcap.Latency && i < len(c.slas); i++ {
			if other := &c.slas[i]; other.Name != sla.Name && sla.Overlaps(*other) {
				c.overlaps[sla.Name] = append(c.overlaps[sla.Name], other.Name)
			}
		}
		for _, origin := range origins {
			if !sla.AppliesIn(origin) || len(sla.Datacenters) == 0 && !slices.Contains(datacenters, origin) {
				continue
			}
			l := old[origin][sla.Name]
			if l == nil {
				l = c.newLoop(sla, origin, start(origin, sla.Name))
			} else if !reflect.DeepEqual(l.sla, sla) {
				l = c.newLoop(sla, origin, Sides{ReadHold: l.read.hold, WriteHold: l.write.hold})
			}
			memo(&c.loops, origin, func() map[string]*loop { return map[string]*loop{} })[sla.Name] = l
			c.all, c.in[origin] = append(c.all, l), append(c.in[origin], l)
		}
	}
	for _, s := range c.sites {
		maps.DeleteFunc(s.sides, func(sla string, _ Sides) bool { return !holdsWrites[sla] })
	}
}

func (c *core) newLoop(sla pcap.SLA, origin string, from Sides) *loop {
	const waiting = "waiting for the first measurements"
	l := &loop{
		sla: sla, origin: origin, tuning: &c.tuning, paperLaw: newPaperLaw(sla, c.tuning.Paper),
		region: &region{blind: waiting}, verdict: verdict{state: Unknown, cause: because(waiting)},
	}
	l.read.hold = min(from.ReadHold, sla.MaxHold)
	if l.wait = l.read.hold; sla.HoldsWrites() {
		l.write.hold = min(from.WriteHold, sla.MaxHold)
	}
	if sla.HoldOn == pcap.OnCheapest {
		l.placed.reads = l.read.hold
	}
	return l
}

// orders returns the holds of an origin's loops, or of those that pass the test.
func (c *core) orders(origin string, include func(*loop) bool) Orders {
	o := Orders{Delays: make(Holds, len(c.in[origin])), WriteHolds: Holds{}, Splits: Splits{}}
	for _, l := range c.in[origin] {
		if include != nil && !include(l) {
			continue
		}
		if o.Delays[l.sla.Name] = l.read.hold; l.sla.HoldsWrites() {
			o.WriteHolds[l.sla.Name] = l.write.hold
		}
		if l.split.Share > 0 {
			o.Splits[l.sla.Name] = l.split
		}
	}
	return o
}
