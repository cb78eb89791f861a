package proxy

import (
	"cmp"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/statement"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/pcap"
)

// access is how a prepared statement's values name a row and its cells.
type access struct {
	write bool
	table pcap.Table
	// tableName is what the hash of a row starts from.
	tableName []byte
	// markers is their number, and key those of the partition key. It is empty unless they name one partition.
	markers int
	key     []int
	// bound has the cells that a write sets, or a read picks by; returned has those that
	// a read returns, among so many columns. Both are empty unless the statement is plain.
	bound, returned []place
	width           int
}

// place is a column, and the index of its value.
type place struct {
	column []byte
	index  int
}

// newAccess joins what the text shows with what the node said of it. The keyspace is the connection's.
func newAccess(s knownStatement, keyspace string, prepared message.Prepared) *access {
	shape := s.shape
	if shape == nil || !shape.Write && s.Kind != statement.Select {
		return nil
	}
	markers, key, result := prepared.Markers, prepared.Key, prepared.Result
	a := &access{write: shape.Write, table: cmp.Or(shape.Table, s.Table), markers: len(markers), width: len(result)}
	if len(markers) > 0 {
		keyspace = markers[0].Table.Keyspace
	}
	if a.table.Name != "" {
		a.table.Keyspace = cmp.Or(a.table.Keyspace, keyspace)
	}
	// The node also names the marker of "k IN (?)" or "k > ?" as the key's.
	unequated := func(marker int) bool { return marker >= len(markers) || shape.Markers[marker] == "" }
	if len(markers) != len(shape.Markers) || len(key) > traffic.MaxCells || slices.ContainsFunc(key, unequated) {
		return a
	}
	a.tableName, a.key = []byte(a.table.Keyspace+"."+a.table.Name), key

	var bound, returned []place
	for i, column := range shape.Markers {
		if column != "" && !slices.Contains(key, i) {
			bound = append(bound, place{[]byte(column), i})
		}
	}
	for i, column := range result {
		if !a.write && !slices.Contains(shape.Markers, column.Name) {
			returned = append(returned, place{[]byte(column.Name), i})
		}
	}
	composite := func(p place) bool { return !markers[p.index].Type.IsScalar() }
	if shape.Plain && max(len(bound), len(returned)) <= traffic.MaxCells && !slices.ContainsFunc(bound, composite) {
		a.bound, a.returned = bound, returned
	}
	return a
}

// row reports false if the values do not name one partition.
func (a *access) row(secret traffic.Secret, values []message.Value) (row traffic.Hash, named bool) {
	if len(a.key) == 0 || len(values) != a.markers {
		return row, false
	}
	row = secret.Hash().Add(a.tableName)
	for _, marker := range a.key {
		row = row.Add(values[marker].Bytes)
	}
	return row, true
}

func (a *access) boundCells(row traffic.Hash, values []message.Value) (cells []traffic.Cell) {
	for _, p := range a.bound {
		if value := values[p.index]; !value.Unset {
			cells = append(cells, row.Cell(p.column, value.Bytes))
		}
	}
	return cells
}

// returnedCells takes a missing row for one of nulls. It returns nothing for several rows.
func (a *access) returnedCells(row traffic.Hash, rows message.Rows) (cells []traffic.Cell) {
	if rows.Width != a.width || len(rows.Cells) > a.width || rows.PagingState != nil || rows.NewMetadataID != nil {
		return nil
	}
	for _, p := range a.returned {
		var value []byte
		if len(rows.Cells) > 0 {
			value = rows.Cells[p.index]
		}
		cells = append(cells, row.Cell(p.column, value))
	}
	return cells
}
