package audit

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// DefaultKeyspace is not the probes', which an SLA on every table leaves out.
	DefaultKeyspace = "geopcap_audit"
	tableName       = "audit_operations"

	rowLife = 2 * maxDuration
	// tombstoneLife is Cassandra's default hint window, which a shorter one would cut.
	tombstoneLife = 3 * time.Hour
)

// TableIn returns the audit's table in a keyspace, which is named as in CQL.
func TableIn(keyspace string) (pcap.Table, error) {
	const longestKeyspace = 48
	table, err := pcap.ParseTable(keyspace + "." + tableName)
	if err != nil || len(table.Keyspace) > longestKeyspace || pcap.IsSystemKeyspace(table.Keyspace) {
		return table, fmt.Errorf("got %.80q, want up to %d letters, digits and underscores, and no keyspace of Cassandra's", keyspace, longestKeyspace)
	}
	return table, nil
}

// Covers returns an error, with the cure, unless a proxy holds the table under the SLA.
func Covers(sla pcap.SLA, table pcap.Table) error {
	if len(sla.Tables) == 0 || slices.ContainsFunc(sla.Tables, func(t pcap.Table) bool { return t.Covers(table) }) {
		return nil
	}
	var tables []string
	for _, t := range append(slices.Clone(sla.Tables), table) {
		tables = append(tables, t.String())
	}
	return fmt.Errorf("SLA %q does not cover %s, so no proxy would hold the audit's requests for it.\n"+
		"Set it again with --tables %s", sla.Name, table, show.ShellWord(strings.Join(tables, ",")))
}

func quoted(table pcap.Table) string { return cqlnode.QuoteName(table.Keyspace) + "." + table.Name }

// setup is the CQL that makes a cluster ready for an audit.
type setup struct {
	// script is everything, for an administrator. It is safe to run twice.
	script []string
	// missing is the part of the schema that does not exist yet.
	missing []string
}

// planSetup never alters a keyspace, and keeps out of one that holds anything else.
func planSetup(cluster cqlnode.Survey, table pcap.Table, role string, datacenters []string) (setup, error) {
	keyspace, tables := cqlnode.QuoteName(table.Keyspace), cluster.Tables[table.Keyspace]
	if slices.ContainsFunc(tables, func(name string) bool { return name != table.Name }) {
		return setup{}, fmt.Errorf("keyspace %s holds other tables: give the audit a --keyspace of its own", keyspace)
	}
	wanted := cluster.LikeApplication(table.Keyspace)
	replication, exists := cluster.Keyspaces[table.Keyspace]
	if !exists {
		replication = wanted
	}
	for _, datacenter := range datacenters {
		if replication[datacenter] == 0 {
			for name := range wanted {
				wanted[name] = max(wanted[name], replication[name])
			}
			return setup{}, fmt.Errorf("keyspace %s names no replica in datacenter %q; have an administrator run:\nALTER KEYSPACE %s WITH replication = %s;",
				keyspace, datacenter, keyspace, wanted.CQL())
		}
	}
	s := setup{script: []string{
		"CREATE KEYSPACE IF NOT EXISTS " + keyspace + " WITH replication = " + replication.CQL(),
		fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s (key text PRIMARY KEY, value text) WITH ID = %s AND gc_grace_seconds = %.0f",
			quoted(table), cqlnode.TableID(table.Keyspace, table.Name), tombstoneLife.Seconds()),
	}}
	if !exists {
		s.missing = append(s.missing, s.script[0])
	}
	if len(tables) == 0 {
		s.missing = append(s.missing, s.script[1])
	}
	s.script = append(s.script, cqlnode.Grants(quoted(table), role)...)
	return s, nil
}

// explain wraps an error, with the script if that would cure it.
func (s setup) explain(action string, err error) error {
	if cqlnode.IsUnauthorized(err) {
		return fmt.Errorf("%s: %w; have an administrator run:\n%s;", action, err, strings.Join(s.script, ";\n"))
	}
	return fmt.Errorf("%s: %w", action, err)
}
