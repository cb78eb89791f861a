package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/klauspost/compress/snappy"
	"github.com/pierrec/lz4/v4"
)

// Compression is what a connection agreed on at startup.
type Compression uint32

// The compressions of the protocol. Segments know only LZ4.
const (
	Uncompressed Compression = iota
	LZ4
	Snappy
)

// ParseCompression reads the COMPRESSION option of a STARTUP message.
func ParseCompression(name string) (Compression, error) {
	switch strings.ToLower(name) {
	case "":
		return Uncompressed, nil
	case "lz4":
		return LZ4, nil
	case "snappy":
		return Snappy, nil
	}
	return Uncompressed, fmt.Errorf("unknown compression %.32q: want lz4 or snappy", name)
}

// ErrTooLarge is the cause when a body would decompress beyond the limit.
var ErrTooLarge = errors.New("too large")

// Decompressor reuses one buffer for the bodies of one goroutine.
type Decompressor struct {
	// Limit is the largest body, once decompressed. There is none on the ratio:
	// honest data can be very repetitive.
	Limit int
	// Budget, if set, pays for a large body until Release.
	Budget *Budget

	scratch []byte
	loan    loan
}

// Release says that the last body is no longer needed.
func (d *Decompressor) Release() { d.loan.repay(d.Budget) }

// Body returns a frame's plain body, valid until the next call or the frame's end.
func (d *Decompressor) Body(frame []byte, c Compression) ([]byte, error) {
	body := frame[HeaderSize:]
	// Where segments are compressed, the flag means nothing.
	if Flags(frame[1])&Compressed == 0 || len(body) == 0 || frame[0]&^responseBit >= SegmentVersion {
		return body, nil
	}
	switch c {
	case LZ4:
		return d.lz4(body)
	case Snappy:
		return d.snappy(body)
	default:
		return nil, errors.New("compressed frame, but STARTUP named no compression")
	}
}

func (d *Decompressor) lz4(body []byte) ([]byte, error) {
	const prefix = 4
	if len(body) < prefix {
		return nil, errors.New("LZ4 body has no length")
	}
	plain, err := d.buffer(int64(binary.BigEndian.Uint32(body)))
	if err != nil || len(plain) == 0 {
		return nil, err
	}
	if n, err := lz4.UncompressBlock(body[prefix:], plain); err != nil || n != len(plain) {
		return nil, errors.New("LZ4 body is corrupt")
	}
	return plain, nil
}

func (d *Decompressor) snappy(body []byte) ([]byte, error) {
	size, err := snappy.DecodedLen(body)
	if err != nil {
		return nil, errors.New("snappy body has no length")
	}
	plain, err := d.buffer(int64(size))
	if err != nil {
		return nil, err
	}
	if plain, err = snappy.Decode(plain, body); err != nil {
		return nil, errors.New("snappy body is corrupt")
	}
	return plain, nil
}

// buffer keeps only small buffers, so that one large body does not stay with its connection.
func (d *Decompressor) buffer(size int64) ([]byte, error) {
	switch {
	case size > int64(d.Limit):
		return nil, fmt.Errorf("body is %w: %d bytes once decompressed, and the limit is %d", ErrTooLarge, size, d.Limit)
	case size > bufferSize:
		if err := d.loan.resize(d.Budget, int(size)); err != nil {
			return nil, err
		}
		return make([]byte, size), nil
	case d.scratch == nil:
		d.scratch = make([]byte, bufferSize)
	}
	return d.scratch[:size:size], nil
}
