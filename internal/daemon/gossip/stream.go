package gossip

import (
	"errors"
	"net"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// label starts every packet and every call, after a byte each for its type and length.
	label      = "geopcap"
	labelBytes = 2 + len(label)
	// streamHeaderBytes are the type and length of an encrypted message on TCP.
	streamHeaderBytes = 5
)

var errPadded = errors.New("the message is damaged: it claims encryption version 0")

// isPadded reports a message that claims version 0 of memberlist's encryption, which no
// member sends. The key does not cover that byte, and memberlist panics on the padding
// of a sound message in which it was cleared.
func isPadded(data []byte, versionAt int) bool {
	return versionAt >= 0 && versionAt < len(data) && data[versionAt] == 0
}

// stream is a connection for one exchange of memberlist's.
type stream struct {
	net.Conn
	encrypted bool
	// versionAt counts the bytes left to read before the version of encryption.
	versionAt int
}

func (s *sockets) newStream(conn net.Conn, versionAt int) net.Conn {
	return &stream{transport.CloseWhenDone(s.open, conn), s.encrypted, versionAt}
}

func (s *stream) Read(buffer []byte) (int, error) {
	n, err := s.Conn.Read(buffer)
	if s.encrypted && isPadded(buffer[:n], s.versionAt) {
		return 0, errPadded
	}
	s.versionAt -= n
	return n, err
}

// Write closes on a failure, since memberlist does not if it is the label that fails.
func (s *stream) Write(data []byte) (int, error) {
	n, err := s.Conn.Write(data)
	if err != nil {
		_ = s.Close()
	}
	return n, err
}
