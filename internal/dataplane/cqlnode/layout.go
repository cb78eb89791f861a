package cqlnode

import (
	"maps"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/pcap"
)

// Layout says how the application's keyspaces are replicated, beside that of the probes.
func (v Survey) Layout(probeKeyspace string) catchup.Layout {
	layout := catchup.Layout{Probes: v.replicas(probeKeyspace), Keyspaces: map[string]catchup.Keyspace{}}
	for name := range v.Keyspaces {
		if name != probeKeyspace && !pcap.IsSystemKeyspace(name) {
			layout.Keyspaces[name] = catchup.Keyspace{Replicas: v.replicas(name), Tables: v.Tables[name], Views: v.Views[name]}
		}
	}
	return layout
}

// replicas counts those that have a node to live on.
func (v Survey) replicas(keyspace string) map[string]int {
	if v.Keyspaces[keyspace] == nil {
		if len(v.Nodes) > 1 {
			return nil
		}
		// In a lone datacenter every strategy places its replicas there. The survey does not say how many.
		return map[string]int{v.Datacenter: 1}
	}
	replicas := map[string]int{}
	for datacenter, factor := range v.Keyspaces[keyspace] {
		replicas[datacenter] = min(factor, v.Nodes[datacenter])
	}
	maps.DeleteFunc(replicas, func(_ string, n int) bool { return n < 1 })
	return replicas
}
