package proxy

import (
	"crypto/sha256"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
	"github.com/geopcap/geopcap/pcap"
)

// knownStatement is all that is kept of a statement; its text is not.
type knownStatement struct {
	statement.Class
	// written has the tables of a prepared write.
	written []pcap.Table
	// layout is set for a prepared read of a table that describes nodes.
	layout discovery.Layout
	// shape is kept while the node prepares the statement, and access from then on.
	shape  *statement.Shape
	access *access
}

// preparedStatements is shared by all connections, as drivers prepare on one and
// execute on another. Forgetting is safe: the driver is told to prepare again.
type preparedStatements struct {
	cache *lru.Cache[preparedKey, knownStatement]
	// additions dates what connections remember of the cache.
	additions atomic.Uint64
}

// preparedKey has the size of Cassandra's ids, and needs no allocation.
type preparedKey [16]byte

func newPreparedStatements(limit int) (*preparedStatements, error) {
	cache, err := lru.New[preparedKey, knownStatement](limit)
	return &preparedStatements{cache: cache}, err
}

func (p *preparedStatements) add(id []byte, s knownStatement) {
	p.cache.Add(keyOf(id), s)
	p.additions.Add(1)
}

// recentStatements keeps one connection's EXECUTEs off the shared cache's lock.
// Only an addition evicts, so telling the cache of one use after each keeps it fair.
type recentStatements [16]struct {
	key       preparedKey
	additions uint64
	statement knownStatement
}

func (r *recentStatements) find(shared *preparedStatements, id []byte) (knownStatement, bool) {
	key, additions := keyOf(id), shared.additions.Load()
	slot := &r[int(key[0])%len(r)]
	if slot.key == key && slot.additions == additions && additions > 0 {
		return slot.statement, true
	}
	s, found := shared.cache.Get(key)
	if found {
		slot.key, slot.additions, slot.statement = key, additions, s
	}
	return s, found
}

func keyOf(id []byte) preparedKey {
	if len(id) == len(preparedKey{}) {
		return preparedKey(id)
	}
	sum := sha256.Sum256(id)
	return preparedKey(sum[:])
}
