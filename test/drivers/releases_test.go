package drivers

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	store "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/tool/doctor"
)

// Their system tables do not show how a driver is connected, so that goes unchecked.
func TestOldReleases(t *testing.T) {
	needLong(t)
	for _, release := range []string{cassandra.Version311, cassandra.Version40} {
		t.Run(release, func(t *testing.T) {
			b := newBench(t, release)
			for name, connect := range map[string]client{
				"gocql": golang, "gocql v2": golang2, "python": python, "java": java, "java 3": java3, "node": node, "rust": rust,
			} {
				t.Run(name, func(t *testing.T) {
					b.partition++
					run := connect(t, connection{address: b.proxy, version: 4, compression: "none"})
					for _, s := range workload(b.partition) {
						b.check(t, s, run, true)
					}
				})
			}
			t.Run("agent and doctor", b.probeAndExamine)
		})
	}
}

func (b *bench) probeAndExamine(t *testing.T) {
	probes, err := store.New(store.Config{Hosts: []string{b.node.String()}, Datacenter: "dc1", Username: cassandra.Username, Password: cassandra.Password})
	require.NoError(t, err)
	defer probes.Close()
	require.NoError(t, probes.Prepare(t.Context()))
	require.NoError(t, probes.Write(t.Context(), 1, 77))
	stamps, err := probes.Read(t.Context(), 1)
	require.NoError(t, err)
	require.Equal(t, "map[dc1:77]", fmt.Sprint(stamps))

	report, err := doctor.Examine(t.Context(), doctor.Patient{
		Nodes: []cqlnode.Endpoint{{Address: b.node.String(), Username: role, Password: role}}, ProbeKeyspace: "geopcap",
	})
	require.NoError(t, err)
	// The application's role may neither read nor write the probes, and nothing else is wrong.
	require.Len(t, report.Findings, 2, report.Text())
	for _, finding := range report.Findings {
		require.Equal(t, "rights", finding.Check)
	}
}
