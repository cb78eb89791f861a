package proxy

import (
	"crypto/sha256"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/discovery"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
)

// knownStatement is all that is kept of a statement; its text is not.
type knownStatement struct {
	statement.Class
	// layout is set for a prepared read of a table that describes nodes.
	layout discovery.Layout
}

// preparedStatements is shared by all connections, as drivers prepare on one and
// execute on another. Forgetting is safe: the driver is told to prepare again.
type preparedStatements struct {
	cache *lru.Cache[preparedKey, knownStatement]
}

// preparedKey has the size of Cassandra's ids, and needs no allocation.
type preparedKey [16]byte

func newPreparedStatements(limit int) (*preparedStatements, error) {
	cache, err := lru.New[preparedKey, knownStatement](limit)
	return &preparedStatements{cache}, err
}

func (p *preparedStatements) add(id []byte, s knownStatement) { p.cache.Add(keyOf(id), s) }

func (p *preparedStatements) find(id []byte) (knownStatement, bool) { return p.cache.Get(keyOf(id)) }

func keyOf(id []byte) preparedKey {
	if len(id) == len(preparedKey{}) {
		return preparedKey(id)
	}
	sum := sha256.Sum256(id)
	return preparedKey(sum[:])
}
