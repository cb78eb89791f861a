package holdfeed

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

// maxAgents is far more than a datacenter needs.
const maxAgents = 16

// agent is one of a datacenter's agents. Only the active one gives holds.
type agent struct {
	address string
	conn    *grpc.ClientConn
	// lastCause keeps a failure that lasts from being logged again.
	lastCause string
}

// feed is a stream that has brought holds. Its context ends with it.
type feed struct {
	conn *grpc.ClientConn
	open context.Context
}

func dialAgents(network transport.Network, list string, config *tls.Config) (agents []*agent, err error) {
	addresses := strings.Split(list, ",")
	if len(addresses) > maxAgents {
		return nil, fmt.Errorf("got %d addresses, want at most %d", len(addresses), maxAgents)
	}
	for _, address := range addresses {
		a := &agent{address: strings.TrimSpace(address)}
		if a.conn, err = transport.DialGRPC(network, a.address, config); err != nil {
			closeAgents(agents)
			return nil, err
		}
		agents = append(agents, a)
	}
	return agents, nil
}

func closeAgents(agents []*agent) {
	for _, a := range agents {
		_ = a.conn.Close() // It fails only if it is closed already.
	}
}

// keep tries the agents in turn, and stays with one for as long as it gives holds, until the context ends.
func (f *Follower) keep(ctx context.Context) {
	for {
		for _, a := range f.agents {
			err := f.follow(ctx, a)
			wasConnected := f.feed.Swap(nil) != nil
			if ctx.Err() != nil {
				return
			}
			if status.Code(err) == codes.Unimplemented {
				err = errors.New("this is no agent's port: give the --listen address of this datacenter's agent, not a federator's")
			}
			if wasConnected || err.Error() != a.lastCause {
				a.lastCause = err.Error()
				f.logger.Warn("cannot follow the agent; the holds stay as they are", "agent", a.address, "error", err)
			}
			// Reads from an outage must not pass for recent ones when it ends.
			f.meter.read()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryInterval):
		}
	}
}
