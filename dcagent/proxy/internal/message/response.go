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

// NotApplied reports whether the RESULT of a write says that its condition did not hold.
// Only a conditional write returns rows, and its first column is the boolean [applied].
func NotApplied(message []byte) bool {
	d := decoder{rest: message}
	if ResultKind(d.int()) != RowsResult {
		return false
	}
	d.metadata()
	rows, applied := d.int(), d.bytes()
	return d.err == nil && rows > 0 && len(applied) == 1 && applied[0] == 0
}

// ParseSetKeyspace returns the keyspace that a USE led to.
func ParseSetKeyspace(message []byte) (string, error) {
	d := decoder{rest: message}
	d.int()
	keyspace := d.string()
	return string(keyspace), d.err
}

// Prepared is what a node says of a statement that it has prepared.
type Prepared struct {
	ID      []byte
	Markers []Column
	// Key has the markers that make up the partition key. Before version 4 that is not told.
	Key []int
	// Result has the columns that it will return.
	Result []Column
}

// ParsePrepared reads a RESULT of the kind [PreparedResult].
func ParsePrepared(version byte, message []byte) (Prepared, error) {
	d := decoder{rest: message}
	d.int()
	p := Prepared{ID: d.statementID(version)}
	flags, markers := d.int(), d.int()
	if version >= 4 {
		for range d.count(d.int()) {
			p.Key = append(p.Key, d.short())
		}
	}
	p.Markers = d.columns(flags, markers)
	p.Result = d.metadata().Columns
	return p, d.err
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
