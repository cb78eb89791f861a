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

// Cassandra allows only word characters in these names, quoted or not. The
// punctuation is for Riak's buckets.
const (
	punctuation = "-.:/@+=~"
	partPattern = `(\w{1,222}|"[` + punctuation + `\w]{1,222}")`
)

var tablePattern = regexp.MustCompile(`^` + partPattern + `\.` + partPattern + `$`)

// ParseTable reads KEYSPACE.TABLE as CQL does: a part keeps its case only inside
// double quotes. There it may also have any of -.:/@+=~. The error is a [*FieldError].
func ParseTable(text string) (Table, error) {
	parts := tablePattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return Table{}, &FieldError{"tables", fmt.Sprintf("%.500q", text),
			"KEYSPACE.TABLE, each of letters, digits and underscores, such as shop.carts; " +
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
