package cassandra

import (
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/dataplane/release"
)

const probeTable = "probes"

// schema writes the statements about the probe table.
type schema struct {
	keyspace string
	role     string // empty without authentication
}

func (s schema) table() string { return cqlnode.QuoteName(s.keyspace) + "." + probeTable }

func (s schema) insert() string {
	return "INSERT INTO " + s.table() + " (key, datacenter, stamp) VALUES (?, ?, ?) USING TIMESTAMP ?"
}

func (s schema) selectKey() string {
	return "SELECT datacenter, stamp FROM " + s.table() + " WHERE key = ?"
}

func (s schema) createKeyspace(r cqlnode.Replication) string {
	return "CREATE KEYSPACE IF NOT EXISTS " + cqlnode.QuoteName(s.keyspace) + " WITH replication = " + r.CQL()
}

func (s schema) alterKeyspace(r cqlnode.Replication) string {
	return "ALTER KEYSPACE " + cqlnode.QuoteName(s.keyspace) + " WITH replication = " + r.CQL()
}

// createTable turns read repair off, since even a read at LOCAL_ONE can repair
// when it speculates on a second replica. Before 4.0 it takes three options.
func (s schema) createTable(version release.Version) string {
	noRepair := "read_repair = 'NONE'"
	if version.Before4() {
		noRepair = "read_repair_chance = 0 AND dclocal_read_repair_chance = 0 AND speculative_retry = 'NONE'"
	}
	return "CREATE TABLE IF NOT EXISTS " + s.table() +
		" (key int, datacenter text, stamp bigint, PRIMARY KEY (key, datacenter))" +
		" WITH ID = " + cqlnode.TableID(s.keyspace, probeTable).String() + " AND " + noRepair
}

func (s schema) grants() []string { return cqlnode.Grants(s.table(), s.role) }
