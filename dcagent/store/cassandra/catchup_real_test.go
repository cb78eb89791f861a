package cassandra_test

import (
	"testing"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/control/catchup"
)

// expectCanaries does all that catching up asks of a store with so many replicas, all in one datacenter.
func expectCanaries(t *testing.T, s *cassandra.Store, datacenter string, replicas int) {
	t.Helper()
	rows := catchup.Rows{"a": 1, "b": 2}
	require.NoError(t, s.WriteThrough(t.Context(), 0, catchup.FirstKey, rows))
	everywhere, err := s.ReadEverywhere(t.Context(), catchup.FirstKey)
	require.NoError(t, err)
	require.Equal(t, rows, everywhere)
	copies, allAnswered, err := s.ReadReplicas(t.Context(), catchup.FirstKey)
	require.NoError(t, err)
	require.True(t, allAnswered)
	require.Len(t, copies, replicas)
	layout, err := s.Layout(t.Context())
	require.NoError(t, err)
	require.Equal(t, map[string]int{datacenter: replicas}, layout.Probes)
}

// expectTurns counts what one of two nodes coordinates.
func expectTurns(t *testing.T, s *cassandra.Store, node *gocql.Session) {
	coordinated := func(kind string) (count int64) {
		require.NoError(t, node.Query("SELECT count FROM system_views.coordinator_"+kind+"_latency "+
			"WHERE keyspace_name = 'geopcap' AND table_name = 'probes'").Scan(&count))
		return count
	}
	reads, writes := coordinated("read"), coordinated("write")
	for turn := range 40 {
		require.NoError(t, s.WriteThrough(t.Context(), turn, catchup.FirstKey, catchup.Rows{"a": 1}))
		_, _, err := s.ReadReplicas(t.Context(), catchup.FirstKey)
		require.NoError(t, err)
	}
	// A node counts an operation only after it has answered.
	require.InDelta(t, 40, coordinated("read")-reads, 1)
	require.InDelta(t, 20, coordinated("write")-writes, 1)
}
