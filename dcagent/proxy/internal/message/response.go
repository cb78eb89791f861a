package message

import (
	"maps"
	"slices"
)

// ResultKind says what a RESULT holds.
type ResultKind int

// The results that the proxy looks into.
const (
	RowsResult        ResultKind = 2
	SetKeyspaceResult ResultKind = 3
	PreparedResult    ResultKind = 4
)

// KindOfResult returns a RESULT's kind, or 0 if it has none.
func KindOfResult(message []byte) ResultKind {
	d := decoder{rest: message}
	return ResultKind(d.int())
}

// ParseSetKeyspace returns the keyspace that a USE led to.
func ParseSetKeyspace(message []byte) (string, error) {
	d := decoder{rest: message}
	d.int()
	keyspace := d.string()
	return string(keyspace), d.err
}

// ParsePrepared returns a statement's id and the columns that it will return.
func ParsePrepared(version byte, message []byte) (id []byte, result []Column, err error) {
	d := decoder{rest: message}
	d.int()
	id = d.string()
	if version >= 5 {
		d.string() // the id of the result's metadata
	}
	flags, markers := d.int(), d.int()
	if version >= 4 {
		const keyIndexSize = 2
		d.take(keyIndexSize * d.count(d.int()))
	}
	d.columns(flags, markers)
	result = d.metadata().Columns
	return id, result, d.err
}

// ParseEventType returns the type of an EVENT, such as SCHEMA_CHANGE.
func ParseEventType(message []byte) (string, error) {
	d := decoder{rest: message}
	name := d.string()
	return string(name), d.err
}

// Supported is a server's answer to OPTIONS.
type Supported map[string][]string

// ParseSupported reads a SUPPORTED.
func ParseSupported(message []byte) (Supported, error) {
	d := decoder{rest: message}
	options := Supported{}
	for range d.count(d.short()) {
		key := string(d.string())
		options[key] = d.strings()
	}
	return options, d.err
}

// Encode returns the message.
func (s Supported) Encode() []byte {
	b := appendShort(nil, len(s))
	for _, key := range slices.Sorted(maps.Keys(s)) {
		b = appendShort(appendString(b, key), len(s[key]))
		for _, value := range s[key] {
			b = appendString(b, value)
		}
	}
	return b
}
