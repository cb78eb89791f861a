package sim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

const (
	sweepPoints = 21
	// A sweep's workload is this many keys, each busy for a short while.
	sweepKeys, keyOperations = 200, 100
	// keyInterval is the mean time between operations on a key: 1,000 a second over ten hot keys.
	keyInterval = 10 * time.Millisecond
)

// Sweep asks for a share of one datacenter's reads against its time bound, with
// one curve for each combination of hold, repair rate and metric.
type Sweep struct {
	// Late asks for late against the deadline, in place of stale against fresh-within.
	Late bool
	To   time.Duration
	// Holds is empty for the one that the controller settles on.
	Holds   []time.Duration
	Repairs []float64
	Metrics []pcap.Metric
	// Writes is their share of the operations.
	Writes float64
}

// Curve is one line of a sweep.
type Curve struct {
	Hold   time.Duration
	Repair float64
	Metric pcap.Metric
	Bounds []time.Duration
	Shares []float64
}

// Label names the curve.
func (c Curve) Label() string {
	return fmt.Sprintf("hold %v, repair %.4g%%, %s", c.Hold.Round(10*time.Microsecond), 100*c.Repair, c.Metric)
}

// Curves runs the scenario's sweep, which it must have.
func (s *Simulator) Curves(ctx context.Context, law Law, seed uint64) ([]Curve, error) {
	holds := s.Sweep.Holds
	if len(holds) == 0 {
		run, err := s.Run(ctx, law, seed)
		if err != nil {
			return nil, err
		}
		holds = []time.Duration{s.Summarise(run)[0].Hold}
	}
	var curves []Curve
	for _, hold := range holds {
		for _, repair := range s.Sweep.Repairs {
			load := workload{&s.Phases[0].Store, rand.New(rand.NewPCG(seed, 3)), s.Sweep.Writes, hold, repair}
			log, err := load.run(ctx)
			if err != nil {
				return nil, err
			}
			for _, metric := range s.Sweep.Metrics {
				curve := Curve{Hold: hold, Repair: repair, Metric: metric}
				if err := s.Sweep.trace(&curve, log); err != nil {
					return nil, err
				}
				curves = append(curves, curve)
			}
		}
	}
	return curves, nil
}

func (s *Sweep) trace(curve *Curve, log *pcap.Log) error {
	for i := range time.Duration(sweepPoints) {
		bound := s.To * i / (sweepPoints - 1)
		counts, err := log.Count(curve.Metric, bound, bound)
		if err != nil {
			return err
		}
		share := counts.StaleFraction()
		if s.Late {
			share = counts.LateFraction()
		}
		curve.Bounds, curve.Shares = append(curve.Bounds, bound), append(curve.Shares, share)
	}
	return nil
}

// workload is an application's reads and writes, at a constant hold.
type workload struct {
	store  *Store
	random *rand.Rand
	writes float64
	hold   time.Duration
	repair float64
}

// history has, for each version of a key from the oldest, when each replica got it.
type history [][maxReplicas]time.Duration

// newest returns the version that a replica has at t, or -1.
func (h history) newest(replica int, t time.Duration) int {
	version := len(h) - 1
	for version >= 0 && h[version][replica] > t {
		version--
	}
	return version
}

func (l workload) run(ctx context.Context) (*pcap.Log, error) {
	log := &pcap.Log{}
	for key := range sweepKeys {
		for _, op := range l.operations(strconv.Itoa(key)) {
			if err := log.Add(op); err != nil {
				return nil, err
			}
		}
	}
	return log, ctx.Err()
}

// operations plays a key's writes first, since a read may return one that starts after it.
func (l workload) operations(name string) (ops []pcap.Operation) {
	key := l.store.anyServer(l.random)
	var versions history
	var readStarts []time.Duration
	var t time.Duration
	for range keyOperations {
		t += time.Duration(l.random.ExpFloat64() * float64(keyInterval))
		if l.random.Float64() >= l.writes {
			readStarts = append(readStarts, t)
			continue
		}
		w := l.store.write(l.random, key)
		for i := range w.applied {
			w.applied[i] += t
		}
		ops = append(ops, pcap.Operation{Write: true, Key: name, Value: strconv.Itoa(len(versions)), Start: t, End: t + w.latency})
		versions = append(versions, w.applied)
	}
	for _, start := range readStarts {
		sent, r := start+l.hold, l.store.read(l.random, key)
		op := pcap.Operation{Key: name, Start: start, End: sent + r.latency}
		if version := versions.newest(r.first, sent+r.arrived[r.first]); version >= 0 {
			op.Value = strconv.Itoa(version)
		}
		ops = append(ops, op)
		l.readRepair(versions, key, sent, &r)
	}
	return ops
}

// readRepair sends the newest of a read's answers to every replica, once all are in.
// It draws alike at every rate, so that curves differ by the repairs alone.
func (l workload) readRepair(versions history, key int, sent time.Duration, r *read) {
	chosen, coordinator := l.random.Float64() < l.repair, l.store.anyServer(l.random)
	newest := -1
	for i := range l.store.up() {
		newest = max(newest, versions.newest(i, sent+r.arrived[i]))
	}
	for i := range l.store.up() {
		repaired := sent + r.gathered + l.store.hop(l.random, coordinator, key+i) + l.store.Write.draw(l.random)
		if chosen && newest >= 0 {
			versions[newest][i] = min(versions[newest][i], repaired)
		}
	}
}
