package lab

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"
)

// linger is how long a closed connection keeps trying to deliver what was written.
const linger = 30 * time.Second

// conn is the dialer's end of a connection across the WAN. A pipe for each
// direction gives it deadlines and lets the directions end apart.
type conn struct {
	socket  *net.TCPConn
	in, out net.Conn
	closed  atomic.Bool
	onClose context.CancelFunc
}

func newConn(wan *WAN, route Route, socket *net.TCPConn) *conn {
	in, arriving := net.Pipe()
	out, leaving := net.Pipe()
	open, onClose := context.WithCancel(context.Background())
	sending, stopSending := context.WithCancel(context.Background())

	// A failed copy shows at both ends as a closed connection, which is all TCP would say.
	go func() {
		_ = wan.Copy(sending, route, socket, leaving)
		_ = leaving.Close()
		_ = socket.CloseWrite()
		stopSending()
	}()
	go func() {
		_ = wan.Copy(open, route.Back(), arriving, socket)
		_ = arriving.Close()
	}()
	context.AfterFunc(open, func() {
		select {
		case <-sending.Done():
		case <-time.After(linger):
			stopSending()
		}
		_ = socket.Close()
	})
	return &conn{socket: socket, in: in, out: out, onClose: onClose}
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	return n, c.asSocketError("read", err)
}

func (c *conn) Write(p []byte) (int, error) {
	n, err := c.out.Write(p)
	return n, c.asSocketError("write", err)
}

// Close returns at once. What was written is still delivered.
func (c *conn) Close() error {
	if c.closed.Swap(true) {
		return c.asSocketError("close", net.ErrClosed)
	}
	c.onClose()
	return errors.Join(c.in.Close(), c.out.Close())
}

// CloseWrite ends the outgoing direction only.
func (c *conn) CloseWrite() error { return c.out.Close() }

func (c *conn) LocalAddr() net.Addr  { return c.socket.LocalAddr() }
func (c *conn) RemoteAddr() net.Addr { return c.socket.RemoteAddr() }

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadline(c.in, t) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadline(c.out, t) }

func (c *conn) setDeadline(pipe net.Conn, t time.Time) error {
	// A pipe refuses a deadline once its other end is closed, and a socket does not.
	if err := pipe.SetDeadline(t); err != nil && c.closed.Load() {
		return c.asSocketError("set", err)
	}
	return nil
}

// asSocketError turns a pipe's error into the one that callers test a socket for.
func (c *conn) asSocketError(op string, err error) error {
	switch {
	case err == nil:
		return nil
	case c.closed.Load():
		err = net.ErrClosed
	case errors.Is(err, io.ErrClosedPipe):
		err = syscall.EPIPE
	default:
		return err
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
