package gossip

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

const (
	// seekInterval is the longest pause between tries at an absent member.
	seekInterval = 2 * time.Second
	// complaintInterval spaces the warnings about a fault that lasts.
	complaintInterval = time.Minute
)

// seek joins every seed and lost member that is absent, for ever. Left alone,
// memberlist forgets the other side of a partition and never heals it.
func (n *Node) seek(ctx context.Context, seeds []string, interval time.Duration) {
	var (
		trying   sync.Map // by address, so that one that hangs delays no other
		attempts sync.WaitGroup
		alone    = rate.Sometimes{Interval: complaintInterval}
		usurped  = rate.Sometimes{Interval: complaintInterval}
	)
	defer attempts.Wait()
	// Daemons often start together, so the first tries follow each other closely.
	for pause := interval / 16; ; pause = min(2*pause, interval) {
		for _, address := range slices.Concat(seeds, n.roster.lostAddresses()) {
			if _, busy := trying.LoadOrStore(address, true); busy {
				continue
			}
			attempts.Go(func() {
				defer trying.Delete(address)
				if err := n.join(ctx, address, len(seeds) == 1); err != nil && ctx.Err() == nil && len(n.Members()) == 1 {
					alone.Do(func() {
						n.logger.Warn("cannot join; will keep trying. Is the member up, is this its --gossip address, and is its gossip key the same?",
							"address", address, "error", err)
					})
				}
			})
		}
		if address, found := n.roster.usurper(); found {
			usurped.Do(func() {
				n.logger.Warn("a later process claims this id, and peers now turn to it", "id", n.Self().ID, "address", address)
			})
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// join exchanges members with each absent daemon that the name stands for.
func (n *Node) join(ctx context.Context, name string, onlySeed bool) error {
	addresses, err := transport.Resolve(ctx, name)
	if err != nil {
		return err
	}
	if onlySeed && addresses[0] == n.sockets.advertised && (len(addresses) == 1 || addresses[0].Addr().IsLoopback()) {
		n.joined.Store(true)
		return nil
	}
	var absent []string
	for _, address := range addresses {
		switch {
		case address == n.sockets.advertised:
		case slices.ContainsFunc(n.Members(), func(m Member) bool { return m.GossipAddr == address.String() }):
			n.joined.Store(true)
		default:
			absent = append(absent, address.String())
		}
	}
	answered, err := n.list.Join(absent)
	if answered > 0 {
		n.joined.Store(true)
	}
	// The first failure will do. Their list takes several lines.
	return cmp.Or(errors.Unwrap(err), err)
}
