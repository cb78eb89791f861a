package catchup

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/pcap"
)

// Surveyor is a [store.Store] that can say how its data is replicated.
type Surveyor interface {
	// Layout is given the SLAs, for a store that cannot list its tables.
	Layout(ctx context.Context, slas ...pcap.SLA) (Layout, error)
}

// Layout is how a store's data is replicated.
type Layout struct {
	// Probes has the replicas of the probes' keyspace, by datacenter.
	Probes map[string]int
	// Keyspaces are the application's. It is nil for a store that replicates everything as it does the probes.
	Keyspaces map[string]Keyspace
	// Buckets is set in place of the others by a store that has no keyspaces.
	Buckets *Buckets
}

// Keyspace is one of the application's.
type Keyspace struct {
	// Replicas are by datacenter, and no more than its nodes. It is nil where they are placed with no regard to datacenters.
	Replicas      map[string]int
	Tables, Views []string
}

// Unwatched returns the datacenters that can take writes to the SLA's tables, and have no agent to
// tell of them. One that the SLA names is not among them: the loop already waits for its agent.
func (l Layout) Unwatched(sla pcap.SLA, here string, agents []string) []string {
	if len(sla.Datacenters) > 0 {
		return nil
	}
	replicated := map[string]int{}
	if l.Keyspaces == nil {
		maps.Copy(replicated, l.Probes)
	}
	for _, name := range l.covered(sla, here) {
		maps.Copy(replicated, l.Keyspaces[name].Replicas)
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(replicated)), func(dc string) bool { return slices.Contains(agents, dc) })
}

// covered returns the SLA's keyspaces. An SLA on every table leaves out those that are kept elsewhere only.
func (l Layout) covered(sla pcap.SLA, here string) (names []string) {
	for _, table := range sla.Tables {
		names = append(names, table.Keyspace)
	}
	if len(sla.Tables) == 0 {
		for name, keyspace := range l.Keyspaces {
			if keyspace.Replicas == nil || keyspace.Replicas[here] > 0 {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

const (
	unwatchedStart = "its tables are replicated to "
	unwatchedEnd   = ", where no agent measures the writes: start one there, or leave it out with --datacenters"
)

// UnwatchedIn returns the datacenters that a cause from [Layout.Doubt] names as having no agent.
func UnwatchedIn(cause string) (names string, found bool) {
	names, starts := strings.CutPrefix(cause, unwatchedStart)
	names, ends := strings.CutSuffix(names, unwatchedEnd)
	return names, starts && ends
}

// MoreReplicated returns a keyspace of the SLA's that has more replicas here than the probes have.
func (l Layout) MoreReplicated(sla pcap.SLA, here string) (keyspace string, found bool) {
	for _, name := range l.covered(sla, here) {
		if l.Keyspaces[name].Replicas[here] > l.Probes[here] {
			return name, true
		}
	}
	return "", false
}

// Doubt says why probes do not stand for the SLA's tables here, and what to do. It is empty if they do.
func (l Layout) Doubt(sla pcap.SLA, here string, agents []string, probeKeyspace string) string {
	if unwatched := l.Unwatched(sla, here, agents); len(unwatched) > 0 {
		return unwatchedStart + strings.Join(unwatched, ", ") + unwatchedEnd
	}
	if l.Buckets != nil {
		return l.Buckets.doubt(sla, here, agents)
	}
	if l.Keyspaces == nil {
		return ""
	}
	for _, name := range l.covered(sla, here) {
		switch keyspace, exists := l.Keyspaces[name]; {
		case !exists:
			return fmt.Sprintf("the keyspace %s does not exist: create it, or correct --tables", name)
		case keyspace.Replicas == nil:
			return fmt.Sprintf("the keyspace %s is not replicated by datacenter, so its writes do not lag as the probes do: give it NetworkTopologyStrategy", name)
		case keyspace.Replicas[here] == 0:
			return fmt.Sprintf("the keyspace %s has no replica in %s: add one, or leave it out with --datacenters", name, here)
		}
	}
	if name, found := l.MoreReplicated(sla, here); found {
		return fmt.Sprintf("the keyspace %s has %d replicas in %s and the probes have %d, so they miss the lag between replicas: "+
			"ALTER KEYSPACE %s to have as many", name, l.Keyspaces[name].Replicas[here], here, l.Probes[here], probeKeyspace)
	}
	return l.doubtTables(sla.Tables)
}

func (l Layout) doubtTables(tables []pcap.Table) string {
	exists := len(tables) == 0
	for _, table := range tables {
		keyspace := l.Keyspaces[table.Keyspace]
		if slices.Contains(keyspace.Views, table.Name) {
			return fmt.Sprintf("%s is a materialized view, which Cassandra updates after its table, by a delay that no probe shows: cover the table instead", table)
		}
		exists = exists || table.IsWholeKeyspace() || slices.Contains(keyspace.Tables, table.Name)
	}
	if !exists {
		return fmt.Sprintf("the table %s does not exist: create it, or correct --tables", tables[0])
	}
	return ""
}
