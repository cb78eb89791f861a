package frame

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
)

// script is a connection whose input comes in pieces of a given size.
type script struct {
	net.Conn
	input  []byte
	piece  int
	output []byte
	writes int
}

func (s *script) Read(b []byte) (int, error) {
	if len(s.input) == 0 {
		return 0, io.EOF
	}
	n := copy(b, s.input[:min(s.piece, len(s.input))])
	s.input = s.input[n:]
	return n, nil
}

func (s *script) Write(b []byte) (int, error) {
	s.output, s.writes = append(s.output, b...), s.writes+1
	return len(b), nil
}

func (*script) SetReadDeadline(time.Time) error  { return nil }
func (*script) SetWriteDeadline(time.Time) error { return nil }

func passAll(r *Relay) error {
	for {
		if _, err := r.Next(); err != nil {
			return err
		}
		if err := r.Pass(); err != nil {
			return err
		}
	}
}

func TestHeaderBytes(t *testing.T) {
	for wire, h := range map[string]Header{
		"\x04\x02\x01\x02\x07\x00\x00\x00\x01x": {4, false, Tracing, 0x102, Query, 1},
		"\x83\x01\xff\xff\x0c\x00\x00\x00\x01x": {3, true, Compressed, -1, Event, 1},
		"\x02\x00\x05\x05\x00\x00\x00\x01x":     {2, false, 0, 5, Options, 1},
	} {
		if got, encoded := ParseHeader([]byte(wire)), h.Encode([]byte("x")); got != h || string(encoded) != wire {
			t.Errorf("%q parsed as %+v; %+v encoded as %q", wire, got, h, encoded)
		}
	}
}

func TestRelayForwardsExactlyWhatIsPassed(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		sizes := rapid.OneOf(rapid.IntRange(0, 40), rapid.IntRange(bufferSize-20, bufferSize), rapid.IntRange(0, 5*bufferSize))
		var frames [][]byte
		for i, size := range rapid.SliceOfN(sizes, 0, 12).Draw(t, "sizes") {
			frames = append(frames, Header{Version: 4, Stream: int16(i)}.Encode(bytes.Repeat([]byte{byte(i)}, size)))
		}
		conn := &script{input: slices.Concat(frames...), piece: rapid.IntRange(7, 2*bufferSize).Draw(t, "piece")}
		relay := NewRelay(conn, &Sink{Conn: conn})
		var want []byte
		for i, frame := range frames {
			if h, err := relay.Next(); err != nil || int(h.Stream) != i {
				t.Fatalf("frame %d: %+v, %v", i, h, err)
			}
			if rapid.Bool().Draw(t, "look") {
				if got, err := relay.Frame(); err != nil || !bytes.Equal(got, frame) {
					t.Fatalf("frame %d differs: %v", i, err)
				}
			}
			decide := relay.Drop
			if rapid.Bool().Draw(t, "pass") {
				decide, want = relay.Pass, append(want, frame...)
			}
			if err := decide(); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := relay.Next(); !errors.Is(err, io.EOF) || !bytes.Equal(conn.output, want) || len(relay.buf) != bufferSize {
			t.Fatalf("sent %d bytes, want %d; kept a buffer of %d; %v", len(conn.output), len(want), len(relay.buf), err)
		}
	})
}

func TestFramesThatCameTogetherLeaveTogether(t *testing.T) {
	conn := &script{input: bytes.Repeat(Header{Version: 4}.Encode([]byte("body")), 100), piece: bufferSize}
	if err := passAll(NewRelay(conn, &Sink{Conn: conn})); !errors.Is(err, io.EOF) || conn.writes != 1 {
		t.Errorf("%d writes, %v", conn.writes, err)
	}
}

func TestStalledPeersTimeOut(t *testing.T) {
	frame := Header{Version: 4}.Encode([]byte("body"))
	for name, input := range map[string][]byte{"half a header": frame[:4], "half a body": frame[:11], "nobody reads": frame} {
		synctest.Test(t, func(t *testing.T) {
			peer, conn := net.Pipe()
			go func() {
				time.Sleep(time.Hour)
				_, _ = peer.Write(input)
			}()
			start := time.Now()
			err := passAll(NewRelay(conn, &Sink{Conn: conn}))
			if took := time.Since(start); !errors.Is(err, os.ErrDeadlineExceeded) || took != time.Hour+StallTimeout {
				t.Errorf("%s: %v after %v", name, err, took)
			}
		})
	}
}

func FuzzRelay(f *testing.F) {
	f.Add([]byte("\x04\x00\x00\x01\x07\x00\x00\x00\x01x\x02\x00\x01\x05\x00\x00\x00\x00"), uint8(3))
	f.Add([]byte("\x04\x00\x00\x01\x07\x7f\xff\xff\xffendless"), uint8(200))
	f.Fuzz(func(t *testing.T, input []byte, piece uint8) {
		conn := &script{input: input, piece: int(piece) + 1}
		if err := passAll(NewRelay(conn, &Sink{Conn: conn})); !errors.Is(err, io.EOF) || !bytes.HasPrefix(input, conn.output) {
			t.Errorf("sent %q of %q, %v", conn.output, input, err)
		}
	})
}

func FuzzDecompress(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x03\x30abc"))
	f.Add([]byte("\x03\x08abc"))
	f.Add([]byte("\xff\xff\xff\xff\x0f"))
	f.Fuzz(func(t *testing.T, body []byte) {
		d := Decompressor{Limit: 1000}
		for _, c := range []Compression{LZ4, Snappy} {
			if plain, _ := d.Body(Header{Version: 4, Flags: Compressed}.Encode(body), c); len(plain) > d.Limit {
				t.Errorf("%d bytes passed a limit of %d", len(plain), d.Limit)
			}
		}
	})
}
