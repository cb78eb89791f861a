// Package frame moves frames of the CQL native protocol between connections. It
// knows headers, segments and compression; package message knows what a body says.
package frame

import "encoding/binary"

// The protocol versions that this package can frame.
const (
	MinVersion = 3
	MaxVersion = 5
)

const (
	// HeaderSize is the size of a header from version 3 on.
	HeaderSize = 9
	// MaxBody is the longest body that the protocol allows.
	MaxBody = 256 << 20

	responseBit = 0x80
)

// Opcode says what a frame is.
type Opcode byte

// The opcodes that the proxy looks at.
const (
	Error         Opcode = 0x00
	Startup       Opcode = 0x01
	Ready         Opcode = 0x02
	Authenticate  Opcode = 0x03
	Options       Opcode = 0x05
	Supported     Opcode = 0x06
	Query         Opcode = 0x07
	Result        Opcode = 0x08
	Prepare       Opcode = 0x09
	Execute       Opcode = 0x0A
	Register      Opcode = 0x0B
	Event         Opcode = 0x0C
	Batch         Opcode = 0x0D
	AuthChallenge Opcode = 0x0E
	AuthResponse  Opcode = 0x0F
)

// Flags say what stands between a header and its message.
type Flags byte

// The flags of a header.
const (
	Compressed Flags = 1 << iota
	Tracing
	CustomPayload
	Warnings
)

// Header starts every frame.
type Header struct {
	Version  byte
	Response bool
	Flags    Flags
	// Stream pairs a response with its request. It is negative for an event.
	Stream int16
	Opcode Opcode
	Length uint32
}

// headerSize tells a header's size from its first byte. Versions 1 and 2, which
// are read only to be refused, have one byte for the stream.
func headerSize(first byte) int {
	if first&^responseBit < MinVersion {
		return HeaderSize - 1
	}
	return HeaderSize
}

// ParseHeader reads the header at the start of b, which must hold all of it.
func ParseHeader(b []byte) Header {
	h := Header{Version: b[0] &^ responseBit, Response: b[0]&responseBit != 0, Flags: Flags(b[1])}
	if h.Version < MinVersion {
		h.Stream, b = int16(int8(b[2])), b[3:]
	} else {
		h.Stream, b = int16(binary.BigEndian.Uint16(b[2:])), b[4:]
	}
	h.Opcode, h.Length = Opcode(b[0]), binary.BigEndian.Uint32(b[1:])
	return h
}

// Encode returns the frame with this header and the body, whatever Length was.
func (h Header) Encode(body []byte) []byte {
	b := append(make([]byte, 0, HeaderSize+len(body)), h.Version, byte(h.Flags))
	if h.Response {
		b[0] |= responseBit
	}
	if h.Version < MinVersion {
		b = append(b, byte(h.Stream))
	} else {
		b = binary.BigEndian.AppendUint16(b, uint16(h.Stream))
	}
	b = binary.BigEndian.AppendUint32(append(b, byte(h.Opcode)), uint32(len(body)))
	return append(b, body...)
}

// Count returns the number of whole frames that b starts with.
func Count(b []byte) (frames int64) {
	for ; startsWithFrame(b); frames++ {
		b = b[HeaderSize+int(ParseHeader(b).Length):]
	}
	return frames
}
