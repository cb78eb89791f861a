package doctor

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// applicationKeyspaces returns their names, sorted.
func applicationKeyspaces(cluster cqlnode.Survey) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(cluster.Keyspaces)), pcap.IsSystemKeyspace)
}

func alterKeyspace(keyspace string, replication cqlnode.Replication) string {
	return "ALTER KEYSPACE " + cqlnode.QuoteName(keyspace) + " WITH replication = " + replication.CQL() + ";"
}

func (r *Report) checkStrategies(cluster cqlnode.Survey) {
	for _, keyspace := range applicationKeyspaces(cluster) {
		if cluster.Strategies[keyspace] == "SimpleStrategy" && len(cluster.Nodes) > 1 {
			r.add(Problem, "simple-strategy", keyspace,
				fmt.Sprintf("Keyspace %s uses SimpleStrategy across %d datacenters. A row may have no replica where it is read, "+
					"so a local read can cross the WAN, and the probes do not lag as its writes do.", keyspace, len(cluster.Nodes)),
				alterKeyspace(keyspace, cluster.LikeApplication(keyspace))+" New replicas start empty: run nodetool repair --full on every node, "+
					"and read at ALL until that ends.")
		}
	}
}

// checkHintLifetimes finds the tables whose hints expire while those of the canaries are still delivered.
func (r *Report) checkHintLifetimes(cluster cqlnode.Survey) {
	const defaultHintWindow = 3 * time.Hour
	for _, keyspace := range applicationKeyspaces(cluster) {
		for _, name := range cluster.Tables[keyspace] {
			table := pcap.Table{Keyspace: keyspace, Name: name}
			if grace, known := cluster.GCGrace[table]; known && grace < defaultHintWindow && len(cluster.Keyspaces[keyspace]) > 1 {
				r.add(Warning, "gc-grace", table.String(),
					fmt.Sprintf("Table %s has a gc_grace_seconds of %.0f, and Cassandra keeps its hints no longer. "+
						"After a longer outage it lacks rows, even in a region that has caught up.", table, grace.Seconds()),
					fmt.Sprintf("Raise it to %.0f or more, or repair the table after each outage.", defaultHintWindow.Seconds()))
			}
		}
	}
}

func (r *Report) checkDatacenterNames(cluster cqlnode.Survey, p Patient) {
	check := func(subject, name, fix string) {
		if err := cluster.RequireDatacenter(name); err != nil {
			r.add(Problem, "unknown-datacenter", subject, fmt.Sprintf("For %s, %v. Names are case-sensitive.", subject, err),
				fmt.Sprintf("%s; the nearest known name is %s.", fix, show.Nearest(name, cluster.Datacenters())))
		}
	}
	for _, sla := range p.SLAs {
		for _, name := range sla.Datacenters {
			check("SLA "+sla.Name, name, "Correct the SLA's --datacenters")
		}
	}
	for _, agent := range p.Status.GetAgents() {
		check("agent "+agent.GetDatacenter(), agent.GetDatacenter(), "Correct the agent's --dc, and forget the old name with 'geopcap cluster retire'")
	}
	for _, keyspace := range applicationKeyspaces(cluster) {
		for _, name := range slices.Sorted(maps.Keys(cluster.Keyspaces[keyspace])) {
			check("keyspace "+keyspace, name, "Correct its replication with ALTER KEYSPACE")
		}
	}
}

func (r *Report) checkTables(cluster cqlnode.Survey, slas []pcap.SLA) {
	var known []string
	for _, keyspace := range applicationKeyspaces(cluster) {
		for _, name := range cluster.Tables[keyspace] {
			known = append(known, pcap.Table{Keyspace: keyspace, Name: name}.String())
		}
	}
	for _, sla := range slas {
		keyspaces := map[string]bool{}
		for _, table := range sla.Tables {
			covers := func(name string) bool { return table.Covers(pcap.Table{Keyspace: table.Keyspace, Name: name}) }
			if slices.ContainsFunc(cluster.Tables[table.Keyspace], covers) || slices.ContainsFunc(cluster.Views[table.Keyspace], covers) {
				keyspaces[table.Keyspace] = true
				continue
			}
			fix := "Create it, or correct the SLA's --tables"
			if len(known) > 0 {
				fix += "; the nearest known one is " + show.Nearest(table.String(), known)
			}
			r.add(Problem, "missing-table", "SLA "+sla.Name,
				fmt.Sprintf("SLA %s covers %s, which does not exist, so nothing is held for it.", sla.Name, table), fix+".")
		}
		for _, keyspace := range applicationKeyspaces(cluster) {
			if keyspaces[keyspace] {
				r.checkReplicas(cluster, sla, keyspace, Problem)
			} else if len(sla.Tables) == 0 { // a keyspace may be meant for one region alone
				r.checkReplicas(cluster, sla, keyspace, Warning)
			}
		}
	}
}

func (r *Report) checkReplicas(cluster cqlnode.Survey, sla pcap.SLA, keyspace string, severity Severity) {
	replication := cluster.Keyspaces[keyspace]
	if replication == nil {
		return
	}
	wanted, lacking := cluster.LikeApplication(""), []string{}
	for _, datacenter := range cluster.Datacenters() {
		switch {
		case replication[datacenter] > 0:
			wanted[datacenter] = replication[datacenter]
		case sla.AppliesIn(datacenter):
			lacking = append(lacking, datacenter)
		default:
			delete(wanted, datacenter)
		}
	}
	for _, datacenter := range lacking {
		r.add(severity, "not-replicated", "SLA "+sla.Name,
			fmt.Sprintf("SLA %s covers keyspace %s in %s, where it has no replica. Local reads fail there, and no hold can help.", sla.Name, keyspace, datacenter),
			"Leave it out with the SLA's --datacenters or --tables, or run "+alterKeyspace(keyspace, wanted)+" and then nodetool rebuild in "+datacenter+".")
	}
}
