package standin

import (
	"encoding/binary"
	"io"
)

// The ids of the types that the tables use, from the native protocol's specification, version 4.
var (
	typeBigint  = dataType{0x02}
	typeInt     = dataType{0x09}
	typeUUID    = dataType{0x0C}
	typeText    = dataType{0x0D}
	typeInet    = dataType{0x10}
	typeTextMap = dataType{0x21, 0x0D, 0x0D}
	typeTextSet = dataType{0x22, 0x0D}
)

// dataType is a type's id, and then those of its elements.
type dataType []int

type column struct {
	name string
	kind dataType
}

// output is a message being written.
type output []byte

func (o output) short(n int) output    { return binary.BigEndian.AppendUint16(o, uint16(n)) }
func (o output) integer(n int) output  { return binary.BigEndian.AppendUint32(o, uint32(n)) }
func (o output) text(s string) output  { return append(o.short(len(s)), s...) }
func (o output) value(s string) output { return append(o.integer(len(s)), s...) }
func (o output) bigint(n int64) output { return binary.BigEndian.AppendUint64(o, uint64(n)) }

func (o output) columns(t table, columns []column) output {
	o = o.text(t.keyspace).text(t.name)
	for _, c := range columns {
		o = o.text(c.name)
		for _, id := range c.kind {
			o = o.short(id)
		}
	}
	return o
}

// input is a message being read. Past its end it gives zeros, and keeps the error.
type input struct {
	rest []byte
	err  error
}

func (in *input) take(n int) string {
	if n < 0 || n > len(in.rest) {
		in.rest, in.err = nil, io.ErrUnexpectedEOF
		return ""
	}
	taken := string(in.rest[:n])
	in.rest = in.rest[n:]
	return taken
}

func (in *input) short() int    { return int(number(in.take(2))) }
func (in *input) text() string  { return in.take(in.short()) }
func (in *input) value() string { return in.take(int(int32(number(in.take(4))))) }

// number reads a big-endian integer of up to eight bytes.
func number(bytes string) (n int64) {
	for i := range len(bytes) {
		n = n<<8 | int64(bytes[i])
	}
	return n
}
