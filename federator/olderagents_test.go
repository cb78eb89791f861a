package federator

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/pcap"
)

func TestAnOlderAgentGetsOnlyTheSLAsThatItCanRead(t *testing.T) {
	plain := pcap.DefaultSLA()
	plain.Name, plain.Kind, plain.Target, plain.Deadline = "plain", pcap.Consistency, 0.01, time.Second
	writes, keyspace := plain, plain
	writes.Name, writes.HoldOn = "writes", pcap.OnWrites
	keyspace.Name, keyspace.Tables = "keyspace", []pcap.Table{{Keyspace: "shop", Name: pcap.EveryTable}}

	older := forOlderAgents([]pcap.SLA{keyspace, plain, writes}, []string{"dc1"})
	require.Len(t, older.assignment.GetSlas(), 1)
	require.Equal(t, "plain", older.assignment.GetSlas()[0].GetName())
	require.Len(t, older.caveats, 2)
	require.Equal(t, []string{"keyspace", "writes"}, []string{older.caveats[0].SLA, older.caveats[1].SLA})
}
