package doctor

import (
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// checkArrivals reports missing writes, and pings that do not get through.
func (r *Report) checkArrivals(paths []*geopcapv1.PathMeasurement) {
	for _, path := range paths {
		from, to := path.GetFrom(), path.GetTo()
		if path.GetPingProblem() != "" {
			r.add(Problem, "udp", from+" to "+to,
				fmt.Sprintf("The agent of %s runs, but its pings do not reach the agent of %s, so no lag is measured between them.", from, to),
				"Let UDP through, both ways, between the agents' gossip ports.")
		}
		if catchup.State(path.GetCatchUp().GetState()).Lacking() {
			r.add(Problem, "behind", from+" to "+to, fmt.Sprintf("%s is %s.", to, path.GetCatchUp().GetCause()),
				"Keep traffic away from it until 'geopcap wait' returns.")
		}
	}
}

// checkCoverage finds what the probes do not stand for. The other checks of the schema need no federation.
func (r *Report) checkCoverage(cluster cqlnode.Survey, p Patient) {
	layout := cluster.Layout(p.ProbeKeyspace)
	var agents []string
	for _, agent := range p.Status.GetAgents() {
		agents = append(agents, agent.GetDatacenter())
	}
	// An agent's own status lists no other agent, but has a path from each.
	for _, path := range p.Status.GetPaths() {
		agents = append(agents, path.GetFrom())
	}
	for _, sla := range p.SLAs {
		if sla.Kind != pcap.Consistency {
			continue
		}
		var unwatched []string
		for _, here := range cluster.Datacenters() {
			if slices.Contains(agents, here) {
				unwatched = append(unwatched, layout.Unwatched(sla, here, agents)...)
			}
			if _, probed := cluster.Keyspaces[p.ProbeKeyspace]; probed && sla.AppliesIn(here) {
				if keyspace, found := layout.MoreReplicated(sla, here); found && layout.Probes[here] > 0 {
					r.add(Problem, "probe-replicas", "SLA "+sla.Name,
						fmt.Sprintf("Keyspace %s has more replicas in %s than the probes have, so they miss the lag between replicas.", keyspace, here),
						alterKeyspace(p.ProbeKeyspace, cluster.LikeApplication(p.ProbeKeyspace)))
				}
			}
		}
		slices.Sort(unwatched)
		for _, name := range slices.Compact(unwatched) {
			r.addUnwatched(sla.Name, name)
		}
	}
}

func (r *Report) addUnwatched(sla, datacenters string) {
	r.add(Problem, "no-agent", "SLA "+sla,
		fmt.Sprintf("The tables of SLA %s are replicated to %s, where no agent measures the writes.", sla, datacenters),
		"Start an agent there, or leave it out with the SLA's --datacenters.")
}

// checkUnwatched takes the agents' word for it, where no node is asked.
func (r *Report) checkUnwatched(status *geopcapv1.GetStatusResponse) {
	for _, sla := range status.GetSlas() {
		for _, dc := range sla.GetDatacenters() {
			if names, found := catchup.UnwatchedIn(dc.GetCause()); found {
				r.addUnwatched(sla.GetName(), names)
				break
			}
		}
	}
}
