package audit

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
)

// Race is the worst case: every read starts just as a new key's write is owed to it.
const Race = "race"

// The ways to choose a key.
const (
	uniform = "uniform"
	zipfian = "zipfian"
	latest  = "latest"
)

// mix is a workload of independent reads and writes.
type mix struct {
	readShare    float64
	distribution string
	// inserts says that every write is of a new key.
	inserts bool
}

// mixes has the core workloads of Cooper et al., "Benchmarking Cloud Serving Systems
// with YCSB" (SoCC 2010), and the 80% reads of Rahman et al.
func mixes() map[string]mix {
	return map[string]mix{
		"a":     {0.5, zipfian, false},
		"b":     {0.95, zipfian, false},
		"c":     {1, zipfian, false},
		"d":     {0.95, latest, true},
		"paper": {0.8, zipfian, false},
	}
}

// Workloads returns their names.
func Workloads() []string { return append([]string{Race}, slices.Sorted(maps.Keys(mixes()))...) }

// Distributions returns the ways to choose a key.
func Distributions() []string { return []string{uniform, zipfian, latest} }

// step is one operation of a mixed workload.
type step struct {
	write bool
	key   int
	// site is random. Its remainder picks among the writers or the readers.
	site int
}

// steps draws the whole workload before it runs, so that no reply can change it.
// The seed is fixed, so that settings are compared on the same operations.
func (p Plan) steps() []step {
	m := mixes()[p.Workload]
	keys := keyChooser{distribution: cmp.Or(p.Distribution, m.distribution), random: rand.New(rand.NewPCG(1, 1))}
	for range p.Keys {
		keys.add()
	}
	steps := make([]step, p.tasks())
	for i := range steps {
		s := step{write: keys.random.Float64() >= m.readShare, site: keys.random.Int()}
		if s.write && m.inserts {
			s.key = keys.add()
		} else {
			s.key = keys.choose()
		}
		steps[i] = s
	}
	return steps
}

// zipfExponent is YCSB's: the key of rank r is chosen in proportion to 1/r^0.99.
const zipfExponent = 0.99

// keyChooser inverts the exact law, where YCSB approximates it to save memory.
type keyChooser struct {
	distribution string
	random       *rand.Rand
	cumulative   []float64 // by rank
}

// add returns a new key.
func (k *keyChooser) add() int {
	key := len(k.cumulative)
	weight := math.Pow(float64(key+1), -zipfExponent)
	if key > 0 {
		weight += k.cumulative[key-1]
	}
	k.cumulative = append(k.cumulative, weight)
	return key
}

func (k *keyChooser) choose() int {
	newest := len(k.cumulative) - 1
	if k.distribution == uniform {
		return k.random.IntN(newest + 1)
	}
	rank, _ := slices.BinarySearch(k.cumulative, k.random.Float64()*k.cumulative[newest])
	if k.distribution == latest {
		return newest - rank
	}
	return rank
}
