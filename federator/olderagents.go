package federator

import (
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// olderAgents is what the agents of the first release get. One SLA that such an agent cannot read
// would make it refuse them all, so those are left out, and are unknown in its datacenter.
type olderAgents struct {
	assignment *geopcapv1.Assignment
	caveats    []control.Caveat
}

func forOlderAgents(slas []pcap.SLA, datacenters []string) (older olderAgents) {
	readable := slices.DeleteFunc(slices.Clone(slas), func(sla pcap.SLA) bool {
		tooNew := sla.HoldsWrites() || slices.ContainsFunc(sla.Tables, pcap.Table.IsWholeKeyspace)
		if tooNew {
			older.caveats = append(older.caveats, control.Caveat{SLA: sla.Name, State: control.Unknown, Cause: "its agent is too old for this SLA: upgrade it"})
		}
		return tooNew
	})
	older.assignment = wire.EncodeAssignment(readable, datacenters)
	return older
}
