// Package message reads and writes those bodies of CQL frames that the proxy
// needs. Parsed values point into the body; errors never quote it.
package message

import (
	"encoding/binary"
	"errors"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

var errTruncated = errors.New("message ends inside a field")

// decoder reads the specification's notations. After the first error every read is zero.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) take(n int) []byte {
	if n < 0 || n > len(d.rest) {
		d.fail(errTruncated)
		return nil
	}
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.rest, d.err = nil, err
	}
}

func (d *decoder) byte() byte {
	if b := d.take(1); d.err == nil {
		return b[0]
	}
	return 0
}

func (d *decoder) short() int {
	if b := d.take(2); d.err == nil {
		return int(binary.BigEndian.Uint16(b))
	}
	return 0
}

func (d *decoder) int() int {
	if b := d.take(4); d.err == nil {
		return int(int32(binary.BigEndian.Uint32(b)))
	}
	return 0
}

// count checks the length of a list against what is left, which bounds loops and memory.
func (d *decoder) count(n int) int {
	if n < 0 || n > len(d.rest) {
		d.fail(errTruncated)
		return 0
	}
	return n
}

// string reads a [string] or [short bytes].
func (d *decoder) string() []byte { return d.take(d.short()) }

// bytes reads [bytes] or a [value]. It returns nil for null and for unset.
func (d *decoder) bytes() []byte {
	if n := d.int(); n >= 0 {
		return d.take(n)
	}
	return nil
}

func (d *decoder) strings() []string {
	list := make([]string, d.count(d.short()))
	for i := range list {
		list[i] = string(d.string())
	}
	return list
}

// statementID passes over the id of the result's metadata, which follows it from version 5 on.
func (d *decoder) statementID(version byte) []byte {
	id := d.string()
	if version >= 5 {
		d.string()
	}
	return id
}

// Split parts a plain body into its message and what stands before it: a tracing
// id, warnings and a custom payload.
func Split(h frame.Header, body []byte) (preamble, message []byte, err error) {
	const uuidSize = 16
	d := decoder{rest: body}
	if h.Response && h.Flags&frame.Tracing != 0 {
		d.take(uuidSize)
	}
	if h.Response && h.Flags&frame.Warnings != 0 {
		d.strings()
	}
	if h.Flags&frame.CustomPayload != 0 {
		for range d.count(d.short()) {
			d.string()
			d.bytes()
		}
	}
	return body[:len(body)-len(d.rest)], d.rest, d.err
}

func appendShort(b []byte, n int) []byte { return binary.BigEndian.AppendUint16(b, uint16(n)) }
func appendInt(b []byte, n int) []byte   { return binary.BigEndian.AppendUint32(b, uint32(n)) }

func appendString(b []byte, s string) []byte { return append(appendShort(b, len(s)), s...) }

func appendBytes(b, value []byte) []byte {
	if value == nil {
		return appendInt(b, -1)
	}
	return append(appendInt(b, len(value)), value...)
}
