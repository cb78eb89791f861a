package message

import (
	"errors"
	"maps"
	"net/netip"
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

// Event is an EVENT. Only one about a node's status or membership has a Change and a Node.
type Event struct {
	Type, Change string
	Node         netip.AddrPort
}

// ParseEvent reads an EVENT.
func ParseEvent(message []byte) (Event, error) {
	d := decoder{rest: message}
	event := Event{Type: string(d.string())}
	if event.Type != "TOPOLOGY_CHANGE" && event.Type != "STATUS_CHANGE" {
		return event, d.err
	}
	event.Change = string(d.string())
	ip, ok := netip.AddrFromSlice(d.take(int(d.byte())))
	if !ok {
		d.fail(errors.New("event has no IP address"))
	}
	event.Node = netip.AddrPortFrom(ip.Unmap(), uint16(d.int()))
	return event, d.err
}

// Encode returns the message of an event about a node.
func (e Event) Encode() []byte {
	ip := e.Node.Addr().AsSlice()
	b := append(appendString(appendString(nil, e.Type), e.Change), byte(len(ip)))
	return appendInt(append(b, ip...), int(e.Node.Port()))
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
