package transport

import (
	"context"
	"net"
)

// CloseWhenDone ties a connection to a context, so that a silent peer cannot hold
// up a shutdown.
func CloseWhenDone(ctx context.Context, conn net.Conn) net.Conn {
	return &tiedConn{Conn: conn, untie: context.AfterFunc(ctx, func() { _ = conn.Close() })}
}

type tiedConn struct {
	net.Conn
	untie func() bool
}

func (c *tiedConn) Close() error {
	c.untie()
	return c.Conn.Close()
}
