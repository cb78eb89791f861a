package wire

import (
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// EncodeTables writes tables for a sidecar. A list with a KEYSPACE.* goes as patterns,
// since older sidecars would refuse the whole message for it.
func EncodeTables(tables []pcap.Table) (names, patterns []string) {
	for _, table := range tables {
		names = append(names, table.String())
	}
	if slices.ContainsFunc(tables, pcap.Table.IsWholeKeyspace) {
		return nil, names
	}
	return names, nil
}

// DecodeTables reads what [EncodeTables] wrote.
func DecodeTables(names, patterns []string) ([]pcap.Table, error) {
	var sla pcap.SLA
	err := decodeTables(slices.Concat(names, patterns), &sla)
	return sla.Tables, err
}
