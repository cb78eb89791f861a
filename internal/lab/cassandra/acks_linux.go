package cassandra

import (
	"io"
	"net"

	"golang.org/x/sys/unix"
)

// withLateAcks reads a connection whose segments are acknowledged some 40 ms late, as across a
// WAN. The relay would otherwise do so at once, and Nagle's algorithm would never hold one back.
func withLateAcks(conn net.Conn) io.Reader { return lateAcker{conn.(*net.TCPConn)} }

type lateAcker struct{ conn *net.TCPConn }

func (l lateAcker) Read(p []byte) (int, error) {
	// The kernel goes back to quick ones after each late one. A failure here shows in the read.
	if raw, err := l.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 0) })
	}
	return l.conn.Read(p)
}
