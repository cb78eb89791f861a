package sim

import (
	"errors"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/pcap"
)

const (
	maxKeys = 1_000_000
	// zipfExponent is YCSB's.
	zipfExponent = 0.99
	// longestOwed bounds fresh-within under a workload, and so the writes that are kept.
	longestOwed = 10 * time.Second
)

// Workload is the application in every datacenter: independent reads and writes of
// keys drawn by Zipf's law. With one, an SLA is judged on its reads, not on the worst case.
type Workload struct {
	// Rate is in operations a second in each datacenter, and Writes their share of those.
	Rate   int
	Writes float64
	Keys   int
	// Slower is added to the time of each read, as for one that returns more than a probe.
	Slower Delay
	// Behind is added to the lag of each write, as for a table that the probes do not resemble.
	Behind Delay
}

func (s *Scenario) readWorkload(c *Conditions, node config.Node) error {
	w, sla := &c.Workload, s.SLA
	if w.Keys == 0 {
		w.Keys, w.Writes = 1000, 0.05
	}
	err := node.Mapping(
		optional("rate", scalar(&w.Rate, countWithin(1, maxRate))),
		optional("writes", scalar(&w.Writes, parseShare)),
		optional("keys", scalar(&w.Keys, countWithin(1, maxKeys))),
		optional("slower", scalar(&w.Slower, parseDelay)),
		optional("behind", scalar(&w.Behind, parseDelay)))
	// What passive measurement cannot judge, the simulated application cannot either.
	sla.Measure = pcap.Passive
	switch {
	case err != nil:
		return err
	case w.Rate == 0 || w.Writes > 0.9:
		return errors.New("want a rate, and at most 90% writes")
	case len(s.Phases) > 0 && s.Phases[0].Workload.Rate == 0:
		return errors.New("want a workload from the start, for this one to change")
	case sla.Validate() != nil || sla.FreshWithin > longestOwed:
		return errors.New("want an SLA that could have the measure passive, with a fresh-within of at most 10s")
	}
	return nil
}

// application draws a workload's operations, and knows what the origin's replicas hold.
type application struct {
	network
	// popularity is cumulative, by key.
	popularity []float64
	// versions has the writes of each key, by start.
	versions map[int][]version
	written  uint32
}

type version struct {
	serial uint32
	start  time.Duration
	// applied is when each replica in the origin got it.
	applied [maxReplicas]time.Duration
}

// appRead is a read in the origin. Its times count from its start, and leave out the hold.
type appRead struct {
	read
	key   int
	start time.Duration
}

func newApplication(n network, random *rand.Rand) *application {
	n.random = random
	return &application{network: n, versions: map[int][]version{}}
}

// arrivals yields the times of a Poisson process within a period.
func (a *application) arrivals(perSecond float64, from, period time.Duration) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		for t := a.random.ExpFloat64() / perSecond; t < period.Seconds(); t += a.random.ExpFloat64() / perSecond {
			if !yield(from + time.Duration(t*float64(time.Second))) {
				return
			}
		}
	}
}

func (a *application) key() int {
	for total := 0.0; len(a.popularity) < a.Workload.Keys; a.popularity = append(a.popularity, total) {
		if n := len(a.popularity); n > 0 {
			total = a.popularity[n-1]
		}
		total += math.Pow(float64(len(a.popularity)+1), -zipfExponent)
	}
	key, _ := slices.BinarySearch(a.popularity, a.random.Float64()*a.popularity[a.Workload.Keys-1])
	return key
}

func (a *application) readRate() float64 { return float64(a.Workload.Rate) * (1 - a.Workload.Writes) }

func (a *application) writeRate() float64 {
	return float64(a.Workload.Rate*len(a.Links)) * a.Workload.Writes
}

// write draws one that starts at t, which must not go back, in any datacenter.
func (a *application) write(t time.Duration) (key, datacenter int, v version) {
	key, datacenter = a.key(), a.random.IntN(len(a.Links))
	w, lost := a.replicate(t, datacenter, origin, key)
	a.written++
	v = version{serial: a.written, start: t}
	behind := a.Workload.Behind.draw(a.random)
	for i, after := range w.applied {
		if v.applied[i] = t + after + behind; lost {
			v.applied[i] = pcap.Never
		}
	}
	a.versions[key] = append(a.versions[key], v)
	return key, datacenter, v
}

func (a *application) read(t time.Duration) appRead {
	key := a.key()
	r := appRead{a.Store.read(a.random, key), key, t}
	r.latency += a.Workload.Slower.draw(a.random)
	return r
}

// needed is the shortest hold with which the read returns the last write that it is owed, or a later one.
func (a *application) needed(r appRead) time.Duration {
	versions := a.versions[r.key]
	owed := sort.Search(len(versions), func(i int) bool { return versions[i].start > r.start-a.scenario.SLA.FreshWithin })
	if owed == 0 {
		return -longestOwed
	}
	arrival, first := r.start+r.arrived[r.first], pcap.Never
	for _, v := range versions[owed-1:] {
		if v.start > min(first, arrival+longestOwed) {
			break
		}
		first = min(first, v.applied[r.first])
	}
	return add(first, -arrival)
}

// returned is the serial number of the write that the read gets after a hold, or 0.
func (a *application) returned(r appRead, hold time.Duration) uint32 {
	for _, v := range slices.Backward(a.versions[r.key]) {
		if v.applied[r.first] <= r.start+hold+r.arrived[r.first] {
			return v.serial
		}
	}
	return 0
}

// workloadTruth is [newTruth] for the reads of a workload. It takes fewer if they would need over a million writes.
func workloadTruth(n network, reads int) *Truth {
	const mostWrites = 1_000_000
	a, t := newApplication(n, n.random), &Truth{sla: n.scenario.SLA}
	// Writes go on for a while on both sides of the reads.
	margin := t.sla.FreshWithin + 2*time.Second
	period := time.Duration(min(float64(reads)/a.readRate(), mostWrites/a.writeRate()) * float64(time.Second))
	for start := range a.arrivals(a.writeRate(), 0, period+2*margin) {
		a.write(start)
	}
	for start := range a.arrivals(a.readRate(), margin, period) {
		r := a.read(start)
		t.needed, t.latency = append(t.needed, a.needed(r)), append(t.latency, r.latency)
	}
	slices.Sort(t.needed)
	slices.Sort(t.latency)
	return t
}
