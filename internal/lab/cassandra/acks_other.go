//go:build !linux

package cassandra

import (
	"io"
	"net"
)

func withLateAcks(conn net.Conn) io.Reader { return conn }
