package message

import (
	"encoding/binary"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
)

// AppendAtLevel appends an uncompressed frame that is a QUERY or EXECUTE, given by its
// header and plain body, at another level.
func AppendAtLevel(b []byte, h frame.Header, body []byte, level hold.Level) ([]byte, error) {
	_, rest, err := Split(h, body)
	d := decoder{rest: rest, err: err}
	if h.Opcode == frame.Query {
		d.take(d.int())
	} else {
		d.statementID(h.Version)
	}
	if d.short(); d.err != nil {
		return b, d.err
	}
	b = append(b, h.Version, byte(h.Flags&^frame.Compressed))
	b = append(appendShort(b, int(h.Stream)), byte(h.Opcode))
	b = append(appendInt(b, len(body)), body...)
	binary.BigEndian.PutUint16(b[len(b)-len(d.rest)-2:], uint16(level))
	return b, nil
}
