package frame

import (
	"io"
	"net"
	"sync"
)

// Sink is the sending half of a connection. Frames from several goroutines do not mix.
type Sink struct {
	Conn net.Conn

	mu  sync.Mutex
	out io.Writer
}

// Send writes whole frames.
func (s *Sink) Send(frames []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(frames)
}

// StartSegments packs all later frames into segments.
func (s *Sink) StartSegments(c Compression) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.out = &packer{format: segmentFormat{c == LZ4}, dst: &timedWriter{conn: s.Conn}}
}

func (s *Sink) write(b []byte) error {
	if s.out == nil {
		s.out = &timedWriter{conn: s.Conn}
	}
	_, err := s.out.Write(b)
	return err
}
