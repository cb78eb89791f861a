package cqlnode

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/gocql/gocql"
)

// QuoteName writes a keyspace or a table so that it keeps its case.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// QuoteString writes any text as a CQL string.
func QuoteString(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// Replication is the number of replicas in each datacenter.
type Replication map[string]int

// CQL returns the map that CREATE and ALTER KEYSPACE take.
func (r Replication) CQL() string {
	entries := []string{"'class': 'NetworkTopologyStrategy'"}
	for _, datacenter := range slices.Sorted(maps.Keys(r)) {
		entries = append(entries, fmt.Sprintf("%s: %d", QuoteString(datacenter), r[datacenter]))
	}
	return "{" + strings.Join(entries, ", ") + "}"
}

func parseReplication(options map[string]string) Replication {
	if !strings.HasSuffix(options["class"], "NetworkTopologyStrategy") {
		return nil
	}
	r := Replication{}
	for datacenter, text := range options {
		total, _, _ := strings.Cut(text, "/") // "3/1" has one transient replica
		if factor, err := strconv.Atoi(total); err == nil && factor > 0 {
			r[datacenter] = factor
		}
	}
	return r
}

// TableID is the same for every client. Left to Cassandra, two nodes that create a
// table at once give it two ids and split the schema (CASSANDRA-9933). It depends on
// the keyspace because ids are unique in a cluster, and it must never change.
func TableID(keyspace, table string) gocql.UUID {
	sum := sha256.Sum256([]byte("geopcap:" + keyspace + "." + table))
	id := gocql.UUID(sum[:16])
	id[6] = id[6]&0x0f | 0x80 // RFC 9562: version 8,
	id[8] = id[8]&0x3f | 0x80 // and its variant
	return id
}

// Grants returns the statements that let a role read and write a table, which is written
// as in CQL. Without authentication there is no role, and there are none.
func Grants(table, role string) []string {
	if role == "" {
		return nil
	}
	to := " ON TABLE " + table + " TO " + QuoteString(role)
	return []string{"GRANT SELECT" + to, "GRANT MODIFY" + to}
}
