package pcap

import (
	"fmt"
	"regexp"
	"strings"
)

// Table names a table as the store keeps it: case matters and there are no quotes.
// In Riak it is a bucket type and a bucket.
type Table struct {
	Keyspace, Name string
}

// EveryTable as a [Table]'s name stands for all the tables of its keyspace, present and future.
const EveryTable = "*"

// Covers reports whether the other table is this one, or this one is KEYSPACE.* of its keyspace.
func (t Table) Covers(other Table) bool {
	return t.Keyspace == other.Keyspace && (t.Name == other.Name || t.Name == EveryTable)
}

// Overlaps reports whether either table covers the other.
func (t Table) Overlaps(other Table) bool { return t.Covers(other) || other.Covers(t) }

// WholeKeyspace returns KEYSPACE.* for the table's keyspace.
func (t Table) WholeKeyspace() Table { return Table{Keyspace: t.Keyspace, Name: EveryTable} }

// IsWholeKeyspace reports whether the table is a KEYSPACE.*.
func (t Table) IsWholeKeyspace() bool { return t.Name == EveryTable }

// Cassandra allows only word characters in these names, quoted or not. The
// punctuation is for Riak's buckets.
const (
	punctuation = "-.:/@+=~"
	partPattern = `(\w{1,222}|"[` + punctuation + `\w]{1,222}")`
)

var tablePattern = regexp.MustCompile(`^` + partPattern + `\.(\*|` + partPattern + `)$`)

// ParseTable reads KEYSPACE.TABLE as CQL does: a part keeps its case only inside
// double quotes. There it may also have any of -.:/@+=~. It reads KEYSPACE.* too.
// The error is a [*FieldError].
func ParseTable(text string) (Table, error) {
	parts := tablePattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return Table{}, &FieldError{"tables", fmt.Sprintf("%.500q", text),
			"KEYSPACE.TABLE, each of letters, digits and underscores, such as shop.carts, or KEYSPACE.*; " +
				`for Riak TYPE.BUCKET, with capitals or any of ` + punctuation + ` in quotes, such as default."user-carts"`}
	}
	return Table{Keyspace: unquote(parts[1]), Name: unquote(parts[2])}, nil
}

// String writes the table so that [ParseTable] reads it back.
func (t Table) String() string {
	return quote(t.Keyspace) + "." + quote(t.Name)
}

// IsSystemKeyspace reports whether the keyspace is one of Cassandra's own, whose
// reads are never held.
func IsSystemKeyspace(keyspace string) bool {
	switch keyspace {
	case "system", "system_auth", "system_cluster_metadata", "system_distributed", "system_metrics",
		"system_schema", "system_traces", "system_views", "system_virtual_schema":
		return true
	}
	return false
}

func unquote(name string) string {
	if strings.HasPrefix(name, `"`) {
		return strings.Trim(name, `"`)
	}
	return strings.ToLower(name)
}

func quote(name string) string {
	if name != strings.ToLower(name) || strings.ContainsAny(name, punctuation) {
		return `"` + name + `"`
	}
	return name
}
