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
	Delays Holds
	Splits Splits
	// Aims are what forwarded reads from elsewhere need probed there. Its own agent cannot know that.
	Aims Aims
}

// Alike reports whether a stored hold is still close enough to start from, so
// that steady holds cost no writes.
func Alike(a, b time.Duration) bool { return (a - b).Abs() <= max(a, b)/20+100*time.Microsecond }

// keeper is what the geo loop and the local loop share: the reports, the SLAs,
// and a loop for each SLA and origin.
type keeper struct {
	sites       map[string]*site
	slas        []pcap.SLA
	datacenters []string
	loops       map[string]loopSet // by origin
	// keep is the longest horizon in use.
	keep   time.Duration
	tuning Tuning
}

// loopSet is the loops of one origin.
type loopSet struct {
	byName            map[string]*loop
	sorted, forwarded []*loop
}

func newKeeper() keeper {
	return keeper{sites: map[string]*site{}, loops: map[string]loopSet{}, keep: referenceSpan}
}

// Tune departs from the defaults. Call it before Configure.
func (k *keeper) Tune(tuning Tuning) { k.tuning = tuning }

// Observe takes in a report as it arrives.
func (k *keeper) Observe(now time.Time, report Report) {
	s := k.sites[report.Datacenter]
	if s == nil {
		if len(k.sites) >= MaxDatacenters {
			return
		}
		s = newSite()
		k.sites[report.Datacenter] = s
	}
	s.observe(now, report, k.keep)
}

// configure gives each origin a loop for each SLA that applies there. A changed
// SLA carries on from its hold; a new one starts from what start returns.
func (k *keeper) configure(slas []pcap.SLA, datacenters, origins []string, start func(origin, sla string) time.Duration) {
	k.slas = slices.SortedFunc(slices.Values(slas), func(a, b pcap.SLA) int { return cmp.Compare(a.Name, b.Name) })
	k.datacenters = slices.Sorted(slices.Values(datacenters))
	loops := map[string]loopSet{}
	for _, origin := range origins {
		set := loopSet{byName: map[string]*loop{}}
		for _, sla := range k.slas {
			if !sla.AppliesIn(origin) || (len(sla.Datacenters) == 0 && !slices.Contains(datacenters, origin)) {
				continue
			}
			l := k.loops[origin].byName[sla.Name]
			switch {
			case l == nil:
				l = newLoop(sla, k.tuning, origin, start(origin, sla.Name))
			case !reflect.DeepEqual(l.sla, sla):
				cut := l.cut
				l = newLoop(sla, k.tuning, origin, l.hold)
				l.cut = cut
			}
			set.byName[sla.Name], set.sorted = l, append(set.sorted, l)
			if sla.Reads == pcap.Forwarded {
				set.forwarded = append(set.forwarded, l)
			}
		}
		loops[origin] = set
	}
	k.loops = loops
}

// solve gives every loop this tick's view. Overrides are, by origin, the holds
// that are in force in place of the loops' own.
func (k *keeper) solve(vr viewer, overrides map[string]Holds) {
	k.forgetRetired(vr.now)
	k.keep = referenceSpan
	for origin, loops := range k.loops {
		home, waits := k.sites[origin], k.applied(origin, overrides[origin])
		for i, l := range loops.sorted {
			if home != nil {
				l.shape.horizon = home.horizon(&l.sla)
				k.keep = max(k.keep, l.shape.horizon)
			}
			l.solve(vr.now, l.sample(vr, vr.scene(l.shape, l.sla.Datacenters)), waits[i].hold)
		}
	}
}

func (k *keeper) viewer(now time.Time, alone bool) viewer {
	return viewer{
		fits: newFits(now), sites: k.sites, datacenters: k.datacenters, alone: alone, trip: k.tuning.Trip,
		scenes: map[shape]*scene{}, legs: map[shape]*leg{},
	}
}

func (k *keeper) holds(origin string) Holds {
	holds := make(Holds, len(k.loops[origin].sorted))
	for _, l := range k.loops[origin].sorted {
		holds[l.sla.Name] = l.hold
	}
	return holds
}

func (k *keeper) splits(origin string) Splits {
	splits := Splits{}
	for _, l := range k.loops[origin].sorted {
		if l.split.Share > 0 {
			splits[l.sla.Name] = l.split
		}
	}
	return splits
}

// applied returns the hold that each of an origin's loops is judged at. A read waits for the
// longest hold that covers it, which can only help a consistency SLA, but may break a latency SLA.
func (k *keeper) applied(origin string, overrides Holds) []applied {
	loops := k.loops[origin].sorted
	waits := make([]applied, len(loops))
	var overall, everywhere applied
	byTable := make(map[pcap.Table]applied, len(loops))
	for i, l := range loops {
		hold, overridden := overrides[l.sla.Name]
		if !overridden {
			hold = l.hold
		}
		waits[i] = applied{hold: hold}
		asked := applied{hold: hold, by: l.sla.Name}
		overall = longer(overall, asked)
		if len(l.sla.Tables) == 0 {
			everywhere = longer(everywhere, asked)
		}
		for _, table := range l.sla.Tables {
			byTable[table] = longer(byTable[table], asked)
		}
	}
	for i, l := range loops {
		if l.sla.Kind != pcap.Latency {
			continue
		}
		if waits[i] = longer(waits[i], everywhere); len(l.sla.Tables) == 0 {
			waits[i] = longer(waits[i], overall)
		}
		for _, table := range l.sla.Tables {
			waits[i] = longer(waits[i], byTable[table])
		}
	}
	return waits
}

func longer(a, b applied) applied {
	if b.hold > a.hold {
		return b
	}
	return a
}

// outcomes are sorted by SLA, then by datacenter.
func (k *keeper) outcomes(overrides map[string]Holds, judge func(*loop, applied) Outcome) []Outcome {
	var outcomes []Outcome
	for _, origin := range slices.Sorted(maps.Keys(k.loops)) {
		for i, wait := range k.applied(origin, overrides[origin]) {
			l := k.loops[origin].sorted[i]
			o := judge(l, wait)
			if s := k.sites[origin]; s != nil {
				for _, c := range s.caveats {
					if c.concerns(&l.sla) && Worse(o.State, c.State) == c.State {
						o.State, o.Cause = c.State, c.Cause
					}
				}
			}
			outcomes = append(outcomes, o)
		}
	}
	slices.SortStableFunc(outcomes, func(a, b Outcome) int { return cmp.Compare(a.SLA, b.SLA) })
	return outcomes
}
