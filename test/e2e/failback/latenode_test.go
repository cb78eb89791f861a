package failback

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// fiveNodes serves each key from one of five nodes. The last has nothing from the datacenter that it is deaf to.
type fiveNodes struct {
	store.Store
	deafTo string
}

func (s fiveNodes) ReadFromNode(ctx context.Context, key int) (map[string]store.Stamp, string, error) {
	rows, err := s.Read(ctx, key)
	if key%5 == 4 {
		delete(rows, s.deafTo)
	}
	return rows, fmt.Sprint("node", key%5), err
}

func TestOneLateNodeIsNamedEverywhere(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Set("dc1", "dc2", link)
	cluster := memstore.New(wan)
	t.Cleanup(func() { require.NoError(t, cluster.Close()) })
	o := newOperator(t, federation.Config{WAN: wan, Store: func(datacenter string) (store.Store, error) {
		return fiveNodes{cluster.Probes(datacenter), map[string]string{"dc2": "dc1"}[datacenter]}, nil
	}})
	o.await("status", 0, "in dc2, reads at node4 miss writes")
	o.await("doctor --json", 0, "late-node", "Reads at node4")
	_, metrics, err := get("http://" + o.Agent("dc2").Addr() + "/metrics")
	require.NoError(t, err)
	require.Contains(t, metrics, `geopcap_agent_late_node{dc="dc2",node="node4"} 1`)
	require.NotContains(t, metrics, `node="node3"`)
}
