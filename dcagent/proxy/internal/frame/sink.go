package frame

import (
	"net"
	"sync"
	"time"
)

// StallTimeout is how long a peer may leave a write unread, or a frame unfinished.
const StallTimeout = 30 * time.Second

// Sink is the sending half of a connection. Frames from several goroutines do not mix.
type Sink struct {
	Conn net.Conn
	mu   sync.Mutex
}

// Send writes whole frames.
func (s *Sink) Send(frames []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(frames)
}

func (s *Sink) write(b []byte) error {
	if err := s.Conn.SetWriteDeadline(time.Now().Add(StallTimeout)); err != nil {
		return err
	}
	_, err := s.Conn.Write(b)
	return err
}
