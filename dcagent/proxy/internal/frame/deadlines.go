package frame

import (
	"net"
	"time"
)

// StallTimeout is how long a peer may leave a write unread, or a frame unfinished.
const StallTimeout = 30 * time.Second

// source is the receiving half of a connection, which may idle between frames but
// not within one. Setting a deadline fails only where the next read or write will.
type source struct {
	net.Conn
	impatient bool
}

// expectMore starts the stall timeout, unless it is running.
func (s *source) expectMore() {
	if !s.impatient {
		s.impatient = true
		_ = s.SetReadDeadline(time.Now().Add(StallTimeout))
	}
}

func (s *source) relax() {
	if s.impatient {
		s.impatient = false
		_ = s.SetReadDeadline(time.Time{})
	}
}

// timedWriter fails a write that its peer leaves unread.
type timedWriter struct {
	conn    net.Conn
	renewed time.Time
}

func (w *timedWriter) Write(b []byte) (int, error) {
	// Moving a timer for every write would cost more than this precision is worth.
	if time.Since(w.renewed) > time.Second {
		w.renewed = time.Now()
		_ = w.conn.SetWriteDeadline(w.renewed.Add(StallTimeout))
	}
	return w.conn.Write(b)
}
