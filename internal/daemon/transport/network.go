// Package transport opens and secures the connections between GeoPCAP's daemons.
package transport

import (
	"context"
	"net"
)

// Network opens a daemon's sockets. The demo and the tests use one that adds a WAN.
type Network interface {
	// Listen listens for TCP.
	Listen(ctx context.Context, address string) (net.Listener, error)
	// ListenPacket listens for UDP.
	ListenPacket(ctx context.Context, address string) (net.PacketConn, error)
	// Dial connects by TCP.
	Dial(ctx context.Context, address string) (net.Conn, error)
}

// Host is the machine's own network.
type Host struct{}

// Listen implements [Network].
func (Host) Listen(ctx context.Context, address string) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", address)
}

// ListenPacket implements [Network].
func (Host) ListenPacket(ctx context.Context, address string) (net.PacketConn, error) {
	return new(net.ListenConfig).ListenPacket(ctx, "udp", address)
}

// Dial implements [Network].
func (Host) Dial(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}
