package message

import (
	"errors"
	"iter"
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// The flags of a result's metadata.
const (
	globalTable = 1 << iota
	morePages
	noMetadata
	metadataChanged
)

// Type is a column's type as it is encoded.
type Type string

// The types that discovery needs.
const (
	Int  Type = "\x00\x09"
	UUID Type = "\x00\x0C"
	Inet Type = "\x00\x10"
)

// Column describes one value of each row.
type Column struct {
	Table pcap.Table
	Name  string
	Type  Type
}

// Rows is the result of a SELECT.
type Rows struct {
	// Width is the number of columns.
	Width int
	// Columns is nil where the client asked to skip them.
	Columns []Column
	// PagingState is nil on the last page.
	PagingState []byte
	// NewMetadataID is set, from version 5 on, where the client's columns are out of date.
	NewMetadataID []byte
	// Cells has Width values for each row in turn; nil is null.
	Cells [][]byte
}

// ParseRows reads a RESULT of the kind [RowsResult].
func ParseRows(message []byte) (Rows, error) {
	d := decoder{rest: message}
	d.int()
	rows := d.metadata()
	count := d.count(d.int())
	if count > 0 {
		count = d.count(count * d.count(rows.Width))
	}
	for ; count > 0 && d.err == nil; count-- {
		rows.Cells = append(rows.Cells, d.bytes())
	}
	return rows, d.err
}

// All yields the cells of each row.
func (r Rows) All() iter.Seq[[][]byte] { return slices.Chunk(r.Cells, max(r.Width, 1)) }

// Encode returns the message. All columns are of the first one's table.
func (r Rows) Encode() []byte {
	flags := globalTable
	if len(r.Columns) == 0 {
		flags = noMetadata
	}
	if r.PagingState != nil {
		flags |= morePages
	}
	if r.NewMetadataID != nil {
		flags |= metadataChanged
	}
	b := appendInt(appendInt(appendInt(nil, int(RowsResult)), flags), r.Width)
	if r.PagingState != nil {
		b = appendBytes(b, r.PagingState)
	}
	if r.NewMetadataID != nil {
		b = appendString(b, string(r.NewMetadataID))
	}
	for i, column := range r.Columns {
		if i == 0 {
			b = appendString(appendString(b, column.Table.Keyspace), column.Table.Name)
		}
		b = append(appendString(b, column.Name), column.Type...)
	}
	b = appendInt(b, len(r.Cells)/max(r.Width, 1))
	for _, cell := range r.Cells {
		b = appendBytes(b, cell)
	}
	return b
}

func (d *decoder) metadata() Rows {
	flags := d.int()
	rows := Rows{Width: d.int()}
	if flags&morePages != 0 {
		rows.PagingState = d.bytes()
	}
	if flags&metadataChanged != 0 {
		rows.NewMetadataID = d.string()
	}
	if flags&noMetadata == 0 {
		rows.Columns = d.columns(flags, rows.Width)
	}
	return rows
}

func (d *decoder) columns(flags, count int) []Column {
	var table pcap.Table
	if flags&globalTable != 0 {
		table = d.table()
	}
	var columns []Column
	for count = d.count(count); count > 0 && d.err == nil; count-- {
		if flags&globalTable == 0 {
			table = d.table()
		}
		name := d.string()
		columns = append(columns, Column{table, string(name), d.columnType()})
	}
	return columns
}

func (d *decoder) table() pcap.Table {
	return pcap.Table{Keyspace: string(d.string()), Name: string(d.string())}
}

func (d *decoder) columnType() Type {
	start := d.rest
	d.skipType(0)
	return Type(start[:len(start)-len(d.rest)])
}

func (d *decoder) skipType(depth int) {
	const custom, list, mapOf, set, userType, tuple = 0x00, 0x20, 0x21, 0x22, 0x30, 0x31
	const maxDepth = 256
	if depth > maxDepth {
		d.fail(errors.New("column type is nested too deeply"))
	}
	if d.err != nil {
		return
	}
	switch d.short() {
	case custom:
		d.string()
	case list, set:
		d.skipType(depth + 1)
	case mapOf:
		d.skipType(depth + 1)
		d.skipType(depth + 1)
	case userType:
		d.table()
		for range d.count(d.short()) {
			d.string()
			d.skipType(depth + 1)
		}
	case tuple:
		for range d.count(d.short()) {
			d.skipType(depth + 1)
		}
	}
}
