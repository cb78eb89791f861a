package federator

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/pcap"
)

// Config describes one federator.
type Config struct {
	// ID names the federator for life. Its addresses may change.
	ID string
	// DataDir holds its copy of the SLAs. It is created if need be.
	DataDir string
	// Listen, Gossip and Raft are the HOST:PORT to bind for the API, for gossip and
	// for Raft. Port 0 picks a free one.
	Listen, Gossip, Raft string
	// Advertise is the host at which peers reach those ports. A wildcard bind needs it.
	Advertise string
	// Join lists gossip addresses of other daemons.
	Join []string
	// BootstrapExpect is how many federators found a new cluster together: 1, 3 or 5.
	// With 0 the federator waits to be added to a cluster or, if Join is empty, founds
	// one alone. It has no effect once DataDir belongs to a cluster.
	BootstrapExpect int
	// Security is needed to bind anything but loopback.
	Security Security
	// Network is the host's if nil.
	Network Network
	// Logger is the default one if nil.
	Logger *slog.Logger

	// speedup divides the election timeouts, for tests.
	speedup time.Duration
}

// Security is how a federator proves itself and checks its peers. The zero value is
// plain text, which is allowed on loopback only.
type Security = struct {
	// CertFile and KeyFile hold its PEM certificate and key, which it uses as server
	// and as client. CAFile holds the authorities that sign its peers'.
	CertFile, KeyFile, CAFile string
	// GossipKey encrypts gossip. It has 16, 24 or 32 bytes.
	GossipKey []byte
	// Insecure allows other addresses than loopback without TLS or a gossip key.
	Insecure bool
}

// Network opens a federator's sockets, at addresses of the form HOST:PORT.
type Network interface {
	// Listen listens for TCP.
	Listen(ctx context.Context, address string) (net.Listener, error)
	// ListenPacket listens for UDP.
	ListenPacket(ctx context.Context, address string) (net.PacketConn, error)
	// Dial connects by TCP.
	Dial(ctx context.Context, address string) (net.Conn, error)
}

func (c Config) validate(ctx context.Context) error {
	problems := []error{pcap.ValidateName("id", c.ID)}
	if c.DataDir == "" {
		problems = append(problems, errors.New("data-dir: got nothing, want a directory"))
	}
	if n := c.BootstrapExpect; n != 0 && n != 1 && n != 3 && n != 5 {
		problems = append(problems, fmt.Errorf("bootstrap-expect: got %d, want 1, 3 or 5", n))
	}
	for _, bind := range []struct{ flag, address string }{{"listen", c.Listen}, {"gossip", c.Gossip}, {"raft", c.Raft}} {
		if _, err := transport.AdvertisedHost(bind.address, c.Advertise); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", bind.flag, err))
		}
	}
	problems = append(problems, transport.CheckAdvertisedName(ctx, c.Gossip, c.Advertise, c.Join))
	// Reported beside a missing --advertise, so that one start shows all there is to fix.
	return errors.Join(append(problems, transport.Security(c.Security).Check(ctx, c.Listen, c.Gossip, c.Raft))...)
}

// founders returns how many federators found a cluster with this one, or 0 if it only joins.
func (c Config) founders() int {
	if c.BootstrapExpect == 0 && len(c.Join) == 0 {
		return 1
	}
	return c.BootstrapExpect
}
