// Package discovery edits what a cluster tells drivers about itself, so that every
// node they see is a listener of the proxy, and no address leads around it.
package discovery

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
	"github.com/geopcap/geopcap/pcap"
)

// Describes reports whether drivers learn of nodes from the table.
func Describes(table pcap.Table) bool {
	return table.Keyspace == "system" && (table.Name == "local" || table.Name == "peers" || table.Name == "peers_v2")
}

// role is what a column tells a driver about a node.
type role uint8

const (
	nothing role = iota
	address
	port
	hostID
	// wholeRow is the one column of SELECT JSON.
	wholeRow
)

// Layout is the role of each column. It is kept with a prepared statement, whose
// rows may come without their columns.
type Layout []role

// LayoutOf returns the layout of a result.
func LayoutOf(columns []message.Column) Layout {
	layout := make(Layout, len(columns))
	for i, column := range columns {
		switch {
		case column.Type == message.Inet:
			layout[i] = address
		case column.Type == message.Int && (column.Name == "rpc_port" || column.Name == "native_port"):
			layout[i] = port
		case column.Type == message.UUID && column.Name == "host_id":
			layout[i] = hostID
		case column.Name == "[json]":
			layout[i] = wholeRow
		}
	}
	return layout
}

// Client is who reads the rows.
type Client struct {
	// Proxy is the address at which it reaches the proxy.
	Proxy netip.AddrPort
	View  *View
	// Gocql is as [IsGocql] says.
	Gocql bool
}

// Rewrite returns rows of a table that [Describes] nodes as a client is to see
// them. The layout is nil unless they answer a prepared statement.
func Rewrite(table pcap.Table, rows message.Rows, prepared Layout, client Client) (message.Rows, error) {
	layout := prepared
	if rows.Columns != nil {
		layout = LayoutOf(rows.Columns)
	}
	if len(layout) != rows.Width {
		return rows, errors.New("rows came without their columns, so addresses cannot be found")
	}
	// A prepared statement's columns were promised already.
	findsNodes := prepared == nil && columnOf(rows, "rpc_address") >= 0 && columnOf(rows, "tokens") >= 0
	// Without a native_port, which only system.peers_v2 has, gocql pairs the proxy's
	// address with port 9042: Cassandra itself, where both share a host.
	if findsNodes && columnOf(rows, "native_port") < 0 && (client.Gocql || columnOf(rows, "key") >= 0) {
		rows = withNativePort(rows)
		layout = append(layout, port)
	}
	if table.Name != "local" {
		return rewritePeers(rows, layout, client.View), nil
	}
	partitioner := columnOf(rows, "partitioner")
	for row := range rows.All() {
		disguise(row, layout, client.Proxy)
		// gocql panics over a keyspace whose replicas are all out of view. Without a partitioner it builds no ring.
		if findsNodes && client.Gocql && partitioner >= 0 && !client.View.isWhole() {
			row[partitioner] = []byte{}
		}
	}
	return rows, nil
}

func columnOf(rows message.Rows, name string) int {
	return slices.IndexFunc(rows.Columns, func(c message.Column) bool { return c.Name == name })
}

func rewritePeers(rows message.Rows, layout Layout, view *View) message.Rows {
	// Counts and schema versions name no node, and are of use.
	if !slices.ContainsFunc(layout, func(r role) bool { return r != nothing && r != port }) {
		return rows
	}
	var shown [][]byte
	for row := range rows.All() {
		if endpoint, found := view.endpointOf(row, layout); found {
			disguise(row, layout, endpoint)
			shown = append(shown, row...)
		}
	}
	if rows.Cells = shown; view == nil {
		rows.PagingState = nil
	}
	return rows
}

func disguise(row [][]byte, layout Layout, as netip.AddrPort) {
	for i, role := range layout {
		switch role {
		case address:
			row[i] = as.Addr().AsSlice()
		case port:
			row[i] = binary.BigEndian.AppendUint32(nil, uint32(as.Port()))
		case hostID:
			row[i] = idOf(as)
		case wholeRow:
			row[i] = disguiseJSON(row[i], as)
		case nothing:
		}
	}
}

func withNativePort(rows message.Rows) message.Rows {
	var cells [][]byte
	for row := range rows.All() {
		cells = append(append(cells, row...), nil)
	}
	rows.Columns = append(rows.Columns, message.Column{Table: rows.Columns[0].Table, Name: "native_port", Type: message.Int})
	rows.Width, rows.Cells = rows.Width+1, cells
	return rows
}

// idOf belongs to a listener, whichever node answers there. A driver that saw the
// id change would remove the old host, and with it perhaps the only address it has.
func idOf(self netip.AddrPort) []byte {
	sum := sha256.Sum256([]byte("geopcap proxy " + self.String()))
	id := sum[:16]
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80 // version 4, as host ids are
	return id
}
