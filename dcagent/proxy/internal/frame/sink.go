package frame

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
)

// Sink is the sending half of a connection. Frames from several goroutines do not mix.
type Sink struct {
	Conn net.Conn
	// Ledger, if set, records what is sent. A broken connection is then no error here:
	// whoever reads from it finds that out, and has the ledger for what was lost.
	Ledger *Ledger

	mu  sync.Mutex
	out io.Writer
}

// Send writes whole frames.
func (s *Sink) Send(frames []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Ledger == nil {
		return s.write(frames)
	}
	s.Ledger.record(frames)
	if err := s.write(frames); errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return nil
}

// Pause makes senders wait until [Sink.Resume].
func (s *Sink) Pause() { s.mu.Lock() }

// Redirect takes over another sink's connection, during a pause.
func (s *Sink) Redirect(to *Sink) { s.Conn, s.out = to.Conn, to.out }

// Resume ends a pause.
func (s *Sink) Resume() { s.mu.Unlock() }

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
