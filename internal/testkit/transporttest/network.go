// Package transporttest gives tests certificates, and a loopback network with faults.
package transporttest

import (
	"bytes"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

var errCut = errors.New("the link is cut")

// Link is one daemon's [transport.Network]. The zero value passes everything at once.
type Link struct {
	// Delay is added to all that the daemon sends, and twice to a dial.
	Delay time.Duration

	mu    sync.Mutex
	cut   bool
	conns []net.Conn
}

// Cut breaks the daemon's connections, and lets nothing in or out until [Link.Heal].
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut = true
	for _, conn := range l.conns {
		_ = conn.Close()
	}
	l.conns = nil
}

// Heal undoes [Link.Cut].
func (l *Link) Heal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut = false
}

func (l *Link) isCut() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cut
}

func (l *Link) adopt(conn net.Conn) (net.Conn, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cut {
		return nil, errors.Join(errCut, conn.Close())
	}
	l.conns = append(l.conns, conn)
	return slowConn{conn, l.Delay}, nil
}

// Listen implements [transport.Network].
func (l *Link) Listen(ctx context.Context, address string) (net.Listener, error) {
	inner, err := transport.Host{}.Listen(ctx, address)
	return listener{inner, l}, err
}

// ListenPacket implements [transport.Network].
func (l *Link) ListenPacket(ctx context.Context, address string) (net.PacketConn, error) {
	inner, err := transport.Host{}.ListenPacket(ctx, address)
	return packetConn{inner, l}, err
}

// Dial implements [transport.Network].
func (l *Link) Dial(ctx context.Context, address string) (net.Conn, error) {
	time.Sleep(2 * l.Delay)
	conn, err := transport.Host{}.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	return l.adopt(conn)
}

type listener struct {
	net.Listener
	link *Link
}

func (l listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if conn, err := l.link.adopt(conn); err == nil {
			return conn, nil
		}
	}
}

// slowConn delays each write in turn, which is no faster than a real link.
type slowConn struct {
	net.Conn
	delay time.Duration
}

func (c slowConn) Write(data []byte) (int, error) {
	time.Sleep(c.delay)
	return c.Conn.Write(data)
}

type packetConn struct {
	net.PacketConn
	link *Link
}

func (c packetConn) ReadFrom(buffer []byte) (int, net.Addr, error) {
	for {
		n, from, err := c.PacketConn.ReadFrom(buffer)
		if err != nil || !c.link.isCut() {
			return n, from, err
		}
	}
}

func (c packetConn) WriteTo(packet []byte, to net.Addr) (int, error) {
	if !c.link.isCut() {
		packet := bytes.Clone(packet)
		time.AfterFunc(c.link.Delay, func() { _, _ = c.PacketConn.WriteTo(packet, to) })
	}
	return len(packet), nil
}
