package cassandra

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gocql/gocql"
)

const probeTable = "probes"

// replication is the number of replicas in each datacenter.
type replication map[string]int

// cql returns the map that CREATE and ALTER KEYSPACE take.
func (r replication) cql() string {
	entries := []string{"'class': 'NetworkTopologyStrategy'"}
	for _, datacenter := range slices.Sorted(maps.Keys(r)) {
		entries = append(entries, fmt.Sprintf("%s: %d", quoteString(datacenter), r[datacenter]))
	}
	return "{" + strings.Join(entries, ", ") + "}"
}

// schema writes the statements about the probe table.
type schema struct {
	keyspace string
	role     string // empty without authentication
}

func (s schema) table() string { return quoteName(s.keyspace) + "." + probeTable }

func (s schema) insert() string {
	return "INSERT INTO " + s.table() + " (key, datacenter, stamp) VALUES (?, ?, ?) USING TIMESTAMP ?"
}

func (s schema) selectKey() string {
	return "SELECT datacenter, stamp FROM " + s.table() + " WHERE key = ?"
}

func (s schema) createKeyspace(r replication) string {
	return "CREATE KEYSPACE IF NOT EXISTS " + quoteName(s.keyspace) + " WITH replication = " + r.cql()
}

func (s schema) alterKeyspace(r replication) string {
	return "ALTER KEYSPACE " + quoteName(s.keyspace) + " WITH replication = " + r.cql()
}

// createTable turns read repair off, since even a read at LOCAL_ONE can repair
// when it speculates on a second replica.
func (s schema) createTable() string {
	return "CREATE TABLE IF NOT EXISTS " + s.table() +
		" (key int, datacenter text, stamp bigint, PRIMARY KEY (key, datacenter))" +
		" WITH ID = " + s.tableID().String() + " AND read_repair = 'NONE'"
}

// tableID is the same for every agent. Left to Cassandra, two nodes that create the
// table at once give it two ids and split the schema (CASSANDRA-9933). It depends on
// the keyspace because ids are unique in a cluster, and it must never change.
func (s schema) tableID() gocql.UUID {
	sum := sha256.Sum256([]byte("geopcap:" + s.keyspace + "." + probeTable))
	id := gocql.UUID(sum[:16])
	id[6] = id[6]&0x0f | 0x80 // RFC 9562: version 8,
	id[8] = id[8]&0x3f | 0x80 // and its variant
	return id
}

func (s schema) grants() []string {
	if s.role == "" {
		return nil
	}
	to := " ON TABLE " + s.table() + " TO " + quoteString(s.role)
	return []string{"GRANT SELECT" + to, "GRANT MODIFY" + to}
}

func quoteName(name string) string   { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
func quoteString(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
