package frame

import "encoding/binary"

// Restream moves the current frame to another stream, before it is passed.
func (r *Relay) Restream(stream int16) {
	binary.BigEndian.PutUint16(r.buf[r.pos+2:], uint16(stream))
}
