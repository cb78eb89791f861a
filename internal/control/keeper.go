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

// Split lets a share of an SLA's reads off with a shorter hold.
type Split struct {
	Short time.Duration
	// Share of the reads wait only Short; the others wait the SLA's hold.
	Share float64
}

// Splits are keyed by the name of the SLA. One with a single hold is left out.
type Splits map[string]Split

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
	loops       map[string]map[string]*loop // by origin, then by SLA
	// keep is the longest horizon in use.
	keep   time.Duration
	tuning Tuning
}

func newKeeper() keeper {
	return keeper{sites: map[string]*site{}, loops: map[string]map[string]*loop{}, keep: referenceSpan}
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
	loops := map[string]map[string]*loop{}
	for _, origin := range origins {
		loops[origin] = map[string]*loop{}
		for _, sla := range slas {
			if !sla.AppliesIn(origin) || (len(sla.Datacenters) == 0 && !slices.Contains(datacenters, origin)) {
				continue
			}
			switch old := k.loops[origin][sla.Name]; {
			case old == nil:
				loops[origin][sla.Name] = newLoop(sla, k.tuning, origin, start(origin, sla.Name))
			case reflect.DeepEqual(old.sla, sla):
				loops[origin][sla.Name] = old
			default:
				loops[origin][sla.Name] = newLoop(sla, k.tuning, origin, old.hold)
			}
		}
	}
	k.loops = loops
}

// solve gives every loop this tick's view. Overrides are, by origin, the holds
// that are in force in place of the loops' own.
func (k *keeper) solve(vr viewer, overrides map[string]Holds) {
	k.keep = referenceSpan
	for origin, loops := range k.loops {
		waits := k.applied(origin, overrides[origin])
		for name, l := range loops {
			l.solve(vr.now, vr.view(l.sla, origin), waits[name].hold)
			if s := k.sites[origin]; s != nil {
				k.keep = max(k.keep, s.horizon(l.sla))
			}
		}
	}
}

func (k *keeper) viewer(now time.Time, alone bool) viewer {
	return viewer{fits: newFits(now), sites: k.sites, datacenters: k.datacenters, alone: alone, trip: k.tuning.Trip}
}

func (k *keeper) holds(origin string) Holds {
	holds := make(Holds, len(k.loops[origin]))
	for name, l := range k.loops[origin] {
		holds[name] = l.hold
	}
	return holds
}

func (k *keeper) splits(origin string) Splits {
	splits := Splits{}
	for name, l := range k.loops[origin] {
		if l.split.Share > 0 {
			splits[name] = l.split
		}
	}
	return splits
}

// applied returns the hold that each SLA is judged at. A read waits for the longest
// hold that covers it, which can only help a consistency SLA, but may break a latency SLA.
func (k *keeper) applied(origin string, overrides Holds) map[string]applied {
	waits := make(map[string]applied, len(k.loops[origin]))
	var overall, everywhere applied
	byTable := map[pcap.Table]applied{}
	for _, sla := range k.slas {
		l := k.loops[origin][sla.Name]
		if l == nil {
			continue
		}
		hold, overridden := overrides[sla.Name]
		if !overridden {
			hold = l.hold
		}
		waits[sla.Name] = applied{hold: hold}
		asked := applied{hold: hold, by: sla.Name}
		overall = longer(overall, asked)
		if len(sla.Tables) == 0 {
			everywhere = longer(everywhere, asked)
		}
		for _, table := range sla.Tables {
			byTable[table] = longer(byTable[table], asked)
		}
	}
	for name, l := range k.loops[origin] {
		if l.sla.Kind != pcap.Latency {
			continue
		}
		wait := longer(waits[name], everywhere)
		if len(l.sla.Tables) == 0 {
			wait = longer(wait, overall)
		}
		for _, table := range l.sla.Tables {
			wait = longer(wait, byTable[table])
		}
		waits[name] = wait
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
func (k *keeper) outcomes(overrides map[string]Holds) []Outcome {
	var outcomes []Outcome
	for _, origin := range slices.Sorted(maps.Keys(k.loops)) {
		for name, wait := range k.applied(origin, overrides[origin]) {
			outcomes = append(outcomes, k.loops[origin][name].outcome(wait))
		}
	}
	slices.SortStableFunc(outcomes, func(a, b Outcome) int { return cmp.Compare(a.SLA, b.SLA) })
	return outcomes
}

// aims gathers what the chosen loops ask of a datacenter's reads. An SLA that is
// in doubt has the same share as the others: they mostly cut the same few cliffs.
func (k *keeper) aims(prober string, chosen func(*loop) bool) Aims {
	var aims Aims
	for _, origin := range slices.Sorted(maps.Keys(k.loops)) {
		for _, sla := range k.slas {
			if l := k.loops[origin][sla.Name]; l != nil && chosen(l) {
				aims = append(aims, l.aims(prober)...)
			}
		}
	}
	return aims
}
