package doctor

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// Cassandra refuses to create such a keyspace: it is what a removed datacenter leaves behind.
func TestAKeyspaceStillNamesARemovedDatacenter(t *testing.T) {
	var r Report
	r.checkDatacenterNames(cqlnode.Survey{
		Nodes: map[string]int{"east": 3}, Keyspaces: map[string]cqlnode.Replication{"shop": {"east": 3, "west": 3}},
	}, Patient{})
	if r.Problems != 1 || r.Findings[0].Subject != "keyspace shop" || !strings.Contains(r.Findings[0].What, `no datacenter "west"`) {
		t.Error(r.Text())
	}
}
