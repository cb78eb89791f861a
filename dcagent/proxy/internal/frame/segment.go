package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/pierrec/lz4/v4"
)

// From version 5 on, frames travel inside checksummed segments once STARTUP is
// answered. A segment has either whole frames or a piece of one large frame.
const (
	// SegmentVersion is the first protocol version with segments.
	SegmentVersion = 5

	lengthBits     = 17
	maxPayload     = 1<<lengthBits - 1
	headerSumSize  = 3
	payloadSumSize = 4
	maxSegment     = 5 + headerSumSize + maxPayload + payloadSumSize

	// worthCompressing spares small payloads, which fit one packet either way.
	worthCompressing = 512
	// payloadSeed is the CRC-32 of FA 2D 55 CA, which Cassandra puts before every payload's sum.
	payloadSeed = 0x44777ED3
)

// ErrCorrupt is the cause when a segment cannot be trusted, nor anything after it.
var ErrCorrupt = errors.New("corrupt segment")

// Only connections that are moving data have one of these.
var (
	segmentBuffers = sync.Pool{New: func() any { return new([maxSegment]byte) }}
	compressors    = sync.Pool{New: func() any { return new(lz4.Compressor) }}
)

// segmentFormat is one of the two layouts of a segment's header.
type segmentFormat struct{ lz4 bool }

type segmentHeader struct {
	length int
	// plainLength is 0 for a payload that is not compressed.
	plainLength int
	wholeFrames bool
}

func (f segmentFormat) fieldsSize() int {
	if f.lz4 {
		return 5
	}
	return 3
}

func (f segmentFormat) headerSize() int { return f.fieldsSize() + headerSumSize }

func (f segmentFormat) parseHeader(b []byte) (segmentHeader, error) {
	fields, sum := b[:f.fieldsSize()], b[f.fieldsSize():f.headerSize()]
	if littleEndian(sum) != crc24(fields) {
		return segmentHeader{}, fmt.Errorf("%w: the header's checksum is wrong", ErrCorrupt)
	}
	bits := littleEndian(fields)
	h := segmentHeader{length: int(bits & maxPayload)}
	if bits >>= lengthBits; f.lz4 {
		h.plainLength, bits = int(bits&maxPayload), bits>>lengthBits
	}
	h.wholeFrames = bits&1 != 0
	return h, nil
}

func (f segmentFormat) putHeader(b []byte, h segmentHeader) {
	var bits uint64
	if h.wholeFrames {
		bits = 1
	}
	if f.lz4 {
		bits = bits<<lengthBits | uint64(h.plainLength)
	}
	fields := b[:f.fieldsSize()]
	putLittleEndian(fields, bits<<lengthBits|uint64(h.length))
	putLittleEndian(b[len(fields):f.headerSize()], crc24(fields))
}

// encode returns the part of buf that it has filled with one segment.
func (f segmentFormat) encode(buf *[maxSegment]byte, payload []byte, wholeFrames bool) []byte {
	h := segmentHeader{wholeFrames: wholeFrames}
	room := buf[f.headerSize():][:len(payload)]
	if f.lz4 && len(payload) >= worthCompressing {
		compressor := compressors.Get().(*lz4.Compressor)
		if n, err := compressor.CompressBlock(payload, room); err == nil && n > 0 {
			h.length, h.plainLength = n, len(payload)
		}
		compressors.Put(compressor)
	}
	if h.plainLength == 0 {
		h.length = copy(room, payload)
	}
	f.putHeader(buf[:], h)
	return binary.LittleEndian.AppendUint32(buf[:f.headerSize()+h.length], payloadSum(room[:h.length]))
}

func payloadSum(payload []byte) uint32 { return crc32.Update(payloadSeed, crc32.IEEETable, payload) }

func crc24(b []byte) uint64 {
	const initial, polynomial = 0x875060, 0x1974F0B
	sum := uint64(initial)
	for _, octet := range b {
		sum ^= uint64(octet) << 16
		for range 8 {
			sum <<= 1
			sum ^= polynomial * (sum >> 24)
		}
	}
	return sum
}

func littleEndian(b []byte) (n uint64) {
	for i, octet := range b {
		n |= uint64(octet) << (8 * i)
	}
	return n
}

func putLittleEndian(b []byte, n uint64) {
	for i := range b {
		b[i] = byte(n >> (8 * i))
	}
}
