package replica

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

var errUnreachable = errors.New("it has given up the lead, as the other federators could not reach its API: check its --listen port and its certificate")

// watchAPI makes a leader give way whose Raft port works while its API does not, until the
// context ends. Followers try that API, and the leader asks them how it went.
func (r *Replica) watchAPI(ctx context.Context) {
	var suspect string
	for interval := r.config.stallLimit / 2; ctx.Err() == nil && r.config.CheckAPI != nil; pause(ctx, interval) {
		if _, leading := r.Leading(); leading && r.blamedByMajority(ctx) {
			r.standAside(errUnreachable)
		}
		// One failure may be a restart.
		last, blamed := suspect, ""
		if suspect = r.unreachableLeader(ctx); suspect == last {
			blamed = suspect
		}
		r.blames.Store(&blamed)
	}
}

// unreachableLeader names the leader if its API does not answer and another's does. Were
// none to, the fault would be here, or no other leader would be better.
func (r *Replica) unreachableLeader(ctx context.Context) string {
	answers := func(id string) bool {
		ctx, cancel := context.WithTimeout(ctx, rollCallTimeout)
		defer cancel()
		return r.config.CheckAPI(ctx, r.book.all()[id].API) == nil
	}
	leader, _ := r.Leader()
	if leader == "" || leader == r.config.ID || answers(leader) ||
		!slices.ContainsFunc(r.Voters(), func(id string) bool { return id != leader && id != r.config.ID && answers(id) }) {
		return ""
	}
	return leader
}

func (r *Replica) blamedByMajority(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, rollCallTimeout)
	defer cancel()
	var (
		asking sync.WaitGroup
		blames atomic.Int32
	)
	voters := r.Voters()
	for _, id := range slices.DeleteFunc(slices.Clone(voters), func(id string) bool { return id == r.config.ID }) {
		asking.Go(func() {
			if other, err := r.port.ask(ctx, id); err == nil && other.notes.Blames == r.config.ID {
				blames.Add(1)
			}
		})
	}
	asking.Wait()
	return int(blames.Load()) >= majority(len(voters))
}
