package frame

import "io"

// packer writes a stream of frames as segments. A frame may come in pieces, of
// which the first has its header.
type packer struct {
	format segmentFormat
	dst    io.Writer

	gathered []byte // of a frame that is too large or came in pieces
	left     int    // bytes of that frame still to come
	fits     bool   // whether one segment will hold it
}

func (p *packer) Write(frames []byte) (int, error) {
	for rest := frames; len(rest) > 0; {
		n, err := p.pack(rest)
		if err != nil {
			return len(frames) - len(rest), err
		}
		rest = rest[n:]
	}
	return len(frames), nil
}

// pack takes bytes for at most one segment.
func (p *packer) pack(b []byte) (taken int, err error) {
	if p.left == 0 {
		if n := wholeFrames(b[:min(len(b), maxPayload)]); n > 0 {
			return n, p.emit(b[:n], true)
		}
		p.left = HeaderSize + int(ParseHeader(b).Length)
		p.fits = p.left <= maxPayload
		p.gathered = make([]byte, 0, min(p.left, maxPayload))
	}
	taken = min(len(b), p.left, maxPayload-len(p.gathered))
	p.gathered, p.left = append(p.gathered, b[:taken]...), p.left-taken
	payload := p.gathered
	switch {
	case p.left == 0:
		p.gathered = nil
	case len(payload) == maxPayload:
		p.gathered = payload[:0]
	default:
		return taken, nil
	}
	return taken, p.emit(payload, p.fits)
}

func (p *packer) emit(payload []byte, wholeFrames bool) error {
	buf := segmentBuffers.Get().(*[maxSegment]byte)
	defer segmentBuffers.Put(buf)
	_, err := p.dst.Write(p.format.encode(buf, payload, wholeFrames))
	return err
}

// wholeFrames returns the length of the complete frames that b starts with.
func wholeFrames(b []byte) (n int) {
	for startsWithFrame(b[n:]) {
		n += HeaderSize + int(ParseHeader(b[n:]).Length)
	}
	return n
}

func startsWithFrame(b []byte) bool {
	return len(b) >= HeaderSize && int64(len(b)-HeaderSize) >= int64(ParseHeader(b).Length)
}
