package federator

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/geopcap/geopcap/internal/transport"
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
	Security transport.Security
	// Network is the host's if nil.
	Network transport.Network
	// Logger is the default one if nil.
	Logger *slog.Logger

	// speedup divides the election timeouts, for tests.
	speedup time.Duration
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
	// Reported beside a missing --advertise, so that one start shows all there is to fix.
	return errors.Join(append(problems, c.Security.Check(ctx, c.Listen, c.Gossip, c.Raft))...)
}

// founders returns how many federators found a cluster with this one, or 0 if it only joins.
func (c Config) founders() int {
	if c.BootstrapExpect == 0 && len(c.Join) == 0 {
		return 1
	}
	return c.BootstrapExpect
}
