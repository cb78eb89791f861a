package memstore

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
)

type rowID struct{ table, key string }

type cell struct {
	value   string
	version int64
}

// A mutation is a write, to be applied to each replica.
type mutation func(*replica)

// replica is one datacenter's copy.
type replica struct {
	datacenter string
	peers      []*lab.Line[mutation]
	losing     atomic.Bool

	mu     sync.Mutex
	rows   *simplelru.LRU[rowID, cell]
	probes [store.Keys]map[string]store.Stamp
	// canaries are bounded by their writers, whose keys come round.
	canaries map[int]map[string]store.Stamp
}

func newReplica(datacenter string) *replica {
	rows, _ := simplelru.NewLRU[rowID, cell](MaxRows, nil) // fails only for a size below 1
	r := &replica{datacenter: datacenter, rows: rows, canaries: map[int]map[string]store.Stamp{}}
	for key := range r.probes {
		r.probes[key] = map[string]store.Stamp{}
	}
	return r
}

func (r *replica) routeTo(other *replica) lab.Route {
	return lab.Route{From: r.datacenter, To: other.datacenter, Replication: true}
}

// commit applies a write here and sends it to the other replicas.
func (r *replica) commit(m mutation) {
	m(r)
	for _, peer := range r.peers {
		peer.TrySend(m) // see MaxHints
	}
}

// receive applies another replica's write.
func (r *replica) receive(m mutation) {
	if !r.losing.Load() {
		m(r)
	}
}

func (r *replica) put(id rowID, c cell) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, _ := r.rows.Peek(id); c.version > old.version {
		r.rows.Add(id, c)
	}
}

func (r *replica) get(id rowID) cell {
	r.mu.Lock()
	defer r.mu.Unlock()
	c, _ := r.rows.Get(id)
	return c
}

func (r *replica) putProbe(key int, datacenter string, stamp store.Stamp) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.probes[key][datacenter] = max(stamp, r.probes[key][datacenter])
}

func (r *replica) getProbes(key int) map[string]store.Stamp {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.probes[key])
}
