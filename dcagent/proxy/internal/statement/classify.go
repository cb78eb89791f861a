// Package statement tells what a CQL statement does, as far as a hold depends on it.
package statement

import (
	"bytes"

	"github.com/geopcap/geopcap/pcap"
)

// OptOut in any comment of a SELECT or a write spares it the hold. A comment is the one
// thing that every driver can send, in every protocol version.
const OptOut = "geopcap:no-hold"

// maxName is beyond any name that Cassandra accepts, and bounds what a [Class] keeps.
const maxName = 255

// Kind is what the proxy does differently by.
type Kind uint8

const (
	// Other statements are never held: schema changes and the like.
	Other Kind = iota
	// Select reads one table or materialized view.
	Select
	// Use changes the connection's keyspace.
	Use
	// Unknown is text that starts with no keyword, or a SELECT whose table was not found.
	Unknown
	// Write is an INSERT, an UPDATE, a DELETE or a batch of them. See [Targets].
	Write
)

// Class is a statement's kind and, for a [Select], its table. The keyspace is
// empty where the statement leaves it to the connection.
type Class struct {
	Kind  Kind
	Table pcap.Table
	// OptedOut is true for a [Select] or a [Write] that carries [OptOut].
	OptedOut bool
}

// Classify reads only as far as it must, and leaves syntax errors to the server.
func Classify(text []byte) Class {
	l := lexer{rest: text}
	switch first := l.next(); {
	case first.is("select"):
		return classifySelect(&l)
	case first.is("use"):
		return Class{Kind: Use}
	case first.startsWrite(), first.is("begin"):
		return Class{Kind: Write, OptedOut: l.findOptOut()}
	case first.kind == word:
		return Class{Kind: Other}
	default:
		return Class{Kind: Unknown}
	}
}

// classifySelect needs no grammar for the selectors: FROM is reserved and CQL has
// no subqueries, so the first FROM outside quotes and comments is the one.
func classifySelect(l *lexer) Class {
	for t := l.next(); !t.is("from"); t = l.next() {
		if t.kind == end {
			return Class{Kind: Unknown}
		}
	}
	table := l.table()
	if table.Name == "" {
		return Class{Kind: Unknown}
	}
	return Class{Kind: Select, Table: table, OptedOut: l.findOptOut()}
}

// findOptOut reads the rest of the statement only if the marker is somewhere in it.
func (l *lexer) findOptOut() bool {
	if bytes.Contains(l.rest, []byte(OptOut)) {
		for len(l.rest) > 0 {
			l.next()
		}
	}
	return l.optedOut
}

// table reads a name that may have a keyspace. It returns the zero value for anything else.
func (l *lexer) table() pcap.Table {
	table := pcap.Table{Name: l.next().name()}
	if table.Name != "" && l.next().kind == dot {
		table = pcap.Table{Keyspace: table.Name, Name: l.next().name()}
	}
	if table.Name == "" || max(len(table.Name), len(table.Keyspace)) > maxName {
		return pcap.Table{}
	}
	return table
}
