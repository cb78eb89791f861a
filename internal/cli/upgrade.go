package cli

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
)

// inheritOrListen takes over the listener of the program that this one replaced, if there was one.
func inheritOrListen(ctx context.Context, address string) (*handover.Listener, error) {
	if inherited, err := handover.FromPredecessor(); inherited != nil || err != nil {
		return inherited, err
	}
	listener, err := transport.Host{}.Listen(ctx, address)
	if err != nil {
		return nil, err
	}
	return handover.Wrap(listener), nil
}

// upgrade replaces a sidecar's program when it is signalled.
type upgrade struct {
	listener  *handover.Listener
	logger    *slog.Logger
	signals   chan os.Signal
	successor handover.Successor
}

func newUpgrade(listener *handover.Listener, logger *slog.Logger) *upgrade {
	u := &upgrade{listener: listener, logger: logger, signals: make(chan os.Signal, 1)}
	signal.Notify(u.signals, handover.Signal)
	return u
}

func (u *upgrade) close() { signal.Stop(u.signals) }

// await returns once a handover has begun, or the context has ended. Without its
// agent, or if the new program fails its trial, the sidecar goes on as it is.
func (u *upgrade) await(ctx context.Context, hasAgent func() bool) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-u.signals:
		}
		err := errors.New("the agent is not connected, and requests would wait while the new program looks for it")
		if hasAgent() {
			u.successor, err = handover.FindSuccessor(ctx)
		}
		if err == nil {
			err = u.listener.Begin()
		}
		if err == nil {
			return
		}
		u.logger.Error("not upgrading", "error", err)
	}
}

// finish is for a sidecar that has stopped serving. After a handover it returns only on failure.
func (u *upgrade) finish(ctx context.Context) error {
	if !u.listener.Begun() || ctx.Err() != nil {
		return nil //nolint:nilerr // a signal to stop cancels the upgrade, and is no failure
	}
	state := u.listener.Left()
	u.logger.Info("upgrading", "clients", len(state.Clients))
	return u.successor.Exec(state)
}
