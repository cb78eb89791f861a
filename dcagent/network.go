package dcagent

import (
	"context"
	"net"
)

// Security is how an agent proves itself to other daemons, and checks them. The zero
// value is plain text, which is allowed on loopback only.
type Security = struct {
	// CertFile and KeyFile are a PEM certificate of the role agent, and its key.
	// CAFile has the authorities that sign the others'.
	CertFile, KeyFile, CAFile string
	// GossipKey is the same in every daemon, and has 16, 24 or 32 bytes.
	GossipKey []byte
	// Insecure allows other addresses than loopback without TLS or a gossip key.
	Insecure bool
}

// Network opens the sockets between an agent and other daemons. Addresses are HOST:PORT.
type Network interface {
	// Listen listens for TCP.
	Listen(ctx context.Context, address string) (net.Listener, error)
	// ListenPacket listens for UDP.
	ListenPacket(ctx context.Context, address string) (net.PacketConn, error)
	// Dial connects by TCP.
	Dial(ctx context.Context, address string) (net.Conn, error)
}
