package metrics

import "github.com/geopcap/geopcap/internal/daemon/gossip"

// Gossip exports one member's view of the others.
func (s Sink) Gossip(node *gossip.Node) {
	s.Gauge("geopcap_gossip_health_score", "0 while this member's probes are answered in time; up to 7 as they are not.")(float64(node.Health()))
	counts := map[gossip.Role]float64{}
	for _, member := range node.Members() {
		counts[member.Role]++
	}
	members := s.Gauge("geopcap_gossip_members", "Members that gossip believes alive. The role is agent, standby or federator.", "role")
	for _, role := range []gossip.Role{gossip.Agent, gossip.Standby, gossip.Federator} {
		members(counts[role], string(role))
	}
}
