package frame

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
)

// bufferSize fits a TLS record or a hundred small requests, and keeps 1,000
// connections at 32 MB.
const bufferSize = 16 << 10

// Relay carries frames in one direction. Frames that arrived together and were
// passed leave in one write, straight from the buffer they were read into.
//
// Each Next is followed by one Pass or Drop, with an optional Frame before it.
type Relay struct {
	// Budget, if set, pays for the frames that are needed whole.
	Budget *Budget

	src  source
	in   io.Reader // src, or the segments in it
	dst  *Sink
	loan loan

	small []byte
	buf   []byte // small, except while a large frame is needed whole
	// buf[sent:pos] was passed and awaits a flush; buf[pos:end] awaits a decision.
	sent, pos, end int
	left           int  // bytes of the current frame from pos on, read or not
	torn           bool // while part of the current frame has been taken

	segments  *unpacker
	preloaded bytes.Buffer
}

// NewRelay returns a relay from src to dst.
func NewRelay(src net.Conn, dst *Sink) *Relay {
	buf := make([]byte, bufferSize)
	r := &Relay{src: source{Conn: src}, dst: dst, small: buf, buf: buf}
	r.in = src
	return r
}

// StartSegments expects all later frames in segments. It is called between frames.
func (r *Relay) StartSegments(c Compression) {
	r.segments = newUnpacker(segmentFormat{c == LZ4}, &r.src, r.buf[r.pos:r.end])
	r.in, r.end = r.segments, r.pos
}

// Unread returns what has come and is undecided: bytes of frames, and then bytes of segments.
func (r *Relay) Unread() (frames, segments []byte, err error) {
	if r.torn {
		return nil, nil, errors.New("part of a frame has been taken")
	}
	frames = slices.Concat(r.buf[r.pos:r.end], r.preloaded.Bytes())
	if r.segments == nil {
		return frames, nil, nil
	}
	return append(frames, r.segments.payload...), slices.Clone(r.segments.raw), nil
}

// Preload gives a relay that has read nothing what [Relay.Unread] returned of another.
func (r *Relay) Preload(frames, segments []byte) {
	if r.segments != nil {
		r.segments.raw = segments
	}
	if len(frames) > 0 {
		r.preloaded.Write(frames)
		r.in = io.MultiReader(&r.preloaded, r.in)
	}
}

// Release returns the relay's memory to the budget, after its last frame.
func (r *Relay) Release() { r.loan.repay(r.Budget) }

// Ready reports whether the whole next frame has arrived.
func (r *Relay) Ready() bool { return startsWithFrame(r.buf[r.pos:r.end]) }

// Buffer waits for the rest of the current frame, unless that is larger than the buffer.
func (r *Relay) Buffer() error {
	if r.left > len(r.small) {
		return nil
	}
	return r.fill(r.left)
}

// Next returns the next frame's header. The caller checks its Length before it
// goes on. No call waits for input without a flush.
func (r *Relay) Next() (Header, error) {
	if err := r.fill(1); err != nil {
		return Header{}, err
	}
	size := headerSize(r.buf[r.pos])
	if err := r.fill(size); err != nil {
		return Header{}, err
	}
	h := ParseHeader(r.buf[r.pos:])
	r.left = size + int(h.Length)
	return h, nil
}

// Frame returns the current frame, header included. It is valid until Next.
// After [ErrBusy] the frame can still be dropped.
func (r *Relay) Frame() ([]byte, error) {
	if err := r.fill(r.left); err != nil {
		return nil, err
	}
	return r.buf[r.pos : r.pos+r.left], nil
}

// Restream moves the current frame to another stream, before it is passed.
func (r *Relay) Restream(stream int16) {
	binary.BigEndian.PutUint16(r.buf[r.pos+2:], uint16(stream))
}

// Pass forwards the current frame. One larger than the buffer goes piece by piece.
func (r *Relay) Pass() error {
	if r.left > len(r.buf) {
		if err := r.Flush(); err != nil {
			return err
		}
		r.dst.mu.Lock()
		defer r.dst.mu.Unlock()
		return r.consume(r.dst.write)
	}
	if err := r.fill(r.left); err != nil {
		return err
	}
	r.pos, r.left = r.pos+r.left, 0
	return nil
}

// Drop skips the current frame.
func (r *Relay) Drop() error {
	if err := r.Flush(); err != nil {
		return err
	}
	return r.consume(func([]byte) error { return nil })
}

// Flush sends the frames passed so far.
func (r *Relay) Flush() error {
	if r.sent == r.pos {
		return nil
	}
	passed := r.buf[r.sent:r.pos]
	r.sent = r.pos
	return r.dst.Send(passed)
}

// consume hands over the current frame as it arrives.
func (r *Relay) consume(take func([]byte) error) error {
	for r.left > 0 {
		if err := r.fill(1); err != nil {
			r.torn = true
			return err
		}
		piece := r.buf[r.pos:][:min(r.left, r.end-r.pos)]
		r.pos += len(piece)
		r.sent, r.left = r.pos, r.left-len(piece)
		if err := take(piece); err != nil {
			return err
		}
	}
	return nil
}

// fill reads until n bytes await a decision.
func (r *Relay) fill(n int) error {
	if r.end-r.pos >= n {
		return nil
	}
	if err := r.Flush(); err != nil {
		return err
	}
	unread := r.buf[r.pos:r.end]
	if n <= len(r.small) {
		r.buf = r.small
		r.loan.repay(r.Budget)
	}
	r.sent, r.pos, r.end = 0, 0, copy(r.buf, unread)

	defer r.src.relax()
	for r.end < n {
		if r.left > 0 || r.end > 0 {
			r.src.expectMore()
		}
		// Memory follows the bytes that came, not those that a header promised.
		if r.end == len(r.buf) {
			size := min(4*len(r.buf), n)
			if err := r.loan.resize(r.Budget, size); err != nil {
				return err
			}
			r.buf = append(make([]byte, 0, size), r.buf...)[:size]
		}
		read, err := r.in.Read(r.buf[r.end:])
		if r.end += read; err != nil && r.end < n {
			return err
		}
	}
	return nil
}
