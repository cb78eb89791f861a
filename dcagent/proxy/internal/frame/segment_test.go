package frame

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
)

const optionsFrame = "\x05\x00\x00\x01\x05\x00\x00\x00\x00"

// The segments were framed by the Python driver, 3.30.1.
var samples = []struct {
	lz4            bool
	segment, frame string
}{
	{false, "090002a4c8c1050000010500000000b5557486", optionsFrame},
	{true, "0900000004c2b895050000010500000000b5557486", optionsFrame},
	{true, "14005200046be12aaf05000001070000002061010007506161616161df231cbc", "\x05\x00\x00\x01\x07\x00\x00\x00\x20" + strings.Repeat("a", 32)},
}

func unpack(wire []byte, lz4 bool, piece int) ([]byte, error) {
	return io.ReadAll(newUnpacker(segmentFormat{lz4}, &source{Conn: &script{input: wire, piece: piece}}, nil))
}

func TestSegmentsOfAnotherImplementation(t *testing.T) {
	for _, sample := range samples {
		wire, _ := hex.DecodeString(sample.segment)
		if got, err := unpack(wire, sample.lz4, 1); err != nil || string(got) != sample.frame {
			t.Errorf("%s: got %q, %v", sample.segment, got, err)
		}
		got := segmentFormat{sample.lz4}.encode(new([maxSegment]byte), []byte(sample.frame), true)
		if sample.frame == optionsFrame && !bytes.Equal(got, wire) {
			t.Errorf("got %x, want %x", got, wire)
		}
		for bit := range 8 * len(wire) {
			flipped := slices.Clone(wire)
			flipped[bit/8] ^= 1 << (bit % 8)
			if got, err := unpack(flipped, sample.lz4, 100); len(got) > 0 || !errors.Is(err, ErrCorrupt) {
				t.Errorf("%s with bit %d flipped: got %q, %v", sample.segment, bit, got, err)
			}
		}
	}
}

func TestFramesSurvivePackingAndUnpacking(t *testing.T) {
	noise := make([]byte, 3*maxPayload)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	fillings := [][]byte{noise, make([]byte, len(noise))}
	seeded.Check(t, func(t *rapid.T) {
		sizes := rapid.OneOf(rapid.IntRange(0, 900), rapid.IntRange(maxPayload-12, maxPayload-6), rapid.IntRange(0, len(noise)))
		var frames []byte
		for _, size := range rapid.SliceOfN(sizes, 0, 4).Draw(t, "sizes") {
			frames = append(frames, Header{Version: 5}.Encode(fillings[rapid.IntRange(0, 1).Draw(t, "filling")][:size])...)
		}
		compression := rapid.SampledFrom([]Compression{Uncompressed, LZ4}).Draw(t, "compression")
		piece := rapid.IntRange(50, 2*maxPayload).Draw(t, "piece")

		packed := &script{input: frames, piece: piece}
		sink := &Sink{Conn: packed}
		sink.StartSegments(compression)
		packing := passAll(NewRelay(packed, sink))

		unpacked := &script{input: packed.output, piece: piece}
		relay := NewRelay(unpacked, &Sink{Conn: unpacked})
		relay.StartSegments(compression)
		if err := passAll(relay); !errors.Is(packing, io.EOF) || !errors.Is(err, io.EOF) || !bytes.Equal(unpacked.output, frames) {
			t.Fatalf("%d bytes came back as %d: %v, %v", len(frames), len(unpacked.output), packing, err)
		}
	})
}

func TestSegmentMayIdleButNotStall(t *testing.T) {
	wire, _ := hex.DecodeString(samples[0].segment)
	for _, sent := range []int{2, 10} {
		synctest.Test(t, func(t *testing.T) {
			peer, conn := net.Pipe()
			go func() {
				_, _ = peer.Write(wire)
				time.Sleep(time.Hour)
				_, _ = peer.Write(wire[:sent])
			}()
			start, relay := time.Now(), NewRelay(conn, &Sink{Conn: new(script)})
			relay.StartSegments(Uncompressed)
			if err := passAll(relay); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != time.Hour+StallTimeout {
				t.Errorf("after %d bytes: %v after %v", sent, err, time.Since(start))
			}
		})
	}
}

func FuzzUnpack(f *testing.F) {
	for _, sample := range samples {
		wire, _ := hex.DecodeString(sample.segment)
		f.Add(wire, sample.lz4, uint8(4))
	}
	f.Fuzz(func(t *testing.T, wire []byte, lz4 bool, piece uint8) {
		whole, wholeErr := unpack(wire, lz4, len(wire))
		pieced, piecedErr := unpack(wire, lz4, int(piece)+1)
		if !bytes.Equal(whole, pieced) || (wholeErr == nil) != (piecedErr == nil) {
			t.Errorf("at once %q, %v; in pieces %q, %v", whole, wholeErr, pieced, piecedErr)
		}
	})
}

// FuzzSegmentPayload gets past the checksums, which mutated segments seldom do.
func FuzzSegmentPayload(f *testing.F) {
	f.Add([]byte(optionsFrame), uint16(0))
	f.Add([]byte("\x90"+optionsFrame), uint16(9))
	f.Add([]byte("\x1fa\x01\x00\xff\xff\xff"), uint16(60_000))
	f.Fuzz(func(t *testing.T, payload []byte, plainLength uint16) {
		format := segmentFormat{lz4: true}
		payload = payload[:min(len(payload), maxPayload)]
		wire := slices.Concat(make([]byte, format.headerSize()), payload, make([]byte, payloadSumSize))
		format.putHeader(wire, segmentHeader{len(payload), int(plainLength), true})
		putLittleEndian(wire[len(wire)-payloadSumSize:], uint64(payloadSum(payload)))

		got, err := unpack(wire, true, len(wire))
		if plainLength == 0 && !bytes.Equal(got, payload) || plainLength > 0 && err == nil && len(got) != int(plainLength) {
			t.Errorf("got %d bytes, %v", len(got), err)
		}
	})
}
