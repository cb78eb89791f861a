package frame

import (
	"encoding/binary"
	"fmt"

	"github.com/pierrec/lz4/v4"
)

// unpacker reads segments as a stream of frames. No byte leaves it unchecked.
type unpacker struct {
	format segmentFormat
	src    *source

	small   []byte
	raw     []byte // read and not yet opened
	payload []byte // opened and not yet taken
	// Borrowed for a large segment and for a decompressed payload.
	large, plain *[maxSegment]byte
}

func newUnpacker(format segmentFormat, src *source, unread []byte) *unpacker {
	small := make([]byte, max(bufferSize, len(unread)))
	return &unpacker{format: format, src: src, small: small, raw: small[:copy(small, unread)]}
}

// Read waits for one segment, and takes those that came with it too.
func (u *unpacker) Read(b []byte) (n int, err error) {
	for n < len(b) && err == nil {
		if len(u.payload) > 0 {
			taken := copy(b[n:], u.payload)
			n, u.payload = n+taken, u.payload[taken:]
			continue
		}
		giveBack(&u.plain)
		var need int
		if need, err = u.open(); need > 0 {
			if n > 0 {
				break
			}
			err = u.receive(need)
		}
	}
	return n, err
}

// open makes the next segment's payload current, or says how long raw must be first.
func (u *unpacker) open() (need int, err error) {
	start := u.format.headerSize()
	if len(u.raw) < start {
		return start, nil
	}
	h, err := u.format.parseHeader(u.raw)
	if err != nil {
		return 0, err
	}
	size := start + h.length + payloadSumSize
	if len(u.raw) < size {
		return size, nil
	}
	payload := u.raw[start:][:h.length]
	if binary.LittleEndian.Uint32(u.raw[start+h.length:]) != payloadSum(payload) {
		return 0, fmt.Errorf("%w: the payload's checksum is wrong", ErrCorrupt)
	}
	if h.plainLength > 0 {
		u.plain = segmentBuffers.Get().(*[maxSegment]byte)
		plain := u.plain[:h.plainLength:h.plainLength]
		if n, err := lz4.UncompressBlock(payload, plain); err != nil || n != len(plain) {
			return 0, fmt.Errorf("%w: the payload is not LZ4 of the stated length", ErrCorrupt)
		}
		payload = plain
	}
	u.payload, u.raw = payload, u.raw[size:]
	return 0, nil
}

// receive reads until raw has n bytes.
func (u *unpacker) receive(n int) error {
	buf := u.small
	if n > len(buf) {
		if u.large == nil {
			u.large = segmentBuffers.Get().(*[maxSegment]byte)
		}
		buf = u.large[:]
	}
	u.raw = buf[:copy(buf, u.raw)]
	if n <= len(u.small) {
		giveBack(&u.large)
	}
	for len(u.raw) < n {
		if len(u.raw) > 0 {
			u.src.expectMore()
		}
		read, err := u.src.Read(buf[len(u.raw):])
		if u.raw = buf[:len(u.raw)+read]; err != nil && len(u.raw) < n {
			return err
		}
	}
	return nil
}

func giveBack(buf **[maxSegment]byte) {
	if *buf != nil {
		segmentBuffers.Put(*buf)
		*buf = nil
	}
}
