package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// stallLimit is the longest that a write to the disk may take. A change needs two in a
	// row, the leader's and a follower's, so beyond it none commits in time.
	stallLimit = 5 * time.Second
	// stuckStalls of those may pass while a leader commits nothing, or a follower is behind.
	stuckStalls = 2
	// asideStalls of those are left to the others, to elect a leader without this one.
	asideStalls = 3
	// diskProbeKey is written when the disk is checked, so that an idle node finds a stall too.
	diskProbeKey = "geopcap-disk-probe"
)

var errNoCommits = errors.New("it has given up the lead, as it could commit nothing: check its links to the other federators")

// fitness is what a node has seen of its own work. Raft judges a leader by its heartbeats
// alone, which go on whatever else has stopped.
type fitness struct {
	mu sync.Mutex
	// target is a commit index of the leader's, and inStep when the last such was reached.
	target uint64
	inStep time.Time
	// committed is the leader's own commit index, and progressed when it last moved or had no need to.
	committed  uint64
	progressed time.Time
	// aside is why this node has given up the lead, until asideUntil.
	aside      error
	asideUntil time.Time
	// credentials is what the last check of the certificate found.
	credentials error
}

// noteLeadersCommit takes the index in a leader's request. A bare heartbeat has none.
func (f *fitness) noteLeadersCommit(index, applied uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if index == 0 || applied < f.target {
		return
	}
	if f.target != 0 {
		f.inStep = time.Now()
	}
	f.target = index
}

// unfit says why this node must not lead now, or returns nil. An unfit node sends no
// heartbeats and asks for no votes, so the others replace it as if it had died.
func (r *Replica) unfit() error {
	if took := r.log.slowness(); took > r.config.stallLimit {
		return fmt.Errorf("the disk is stalled: a write to %s has taken %v", logFile, took.Round(time.Second))
	}
	f := &r.fitness
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Now().Before(f.asideUntil) {
		return f.aside
	}
	return cmp.Or(r.machine.err(), f.credentials, r.refill.problem())
}

// behind says whether a follower has stopped keeping up with its leader.
func (r *Replica) behind() error {
	f := &r.fitness
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.inStep) > stuckStalls*r.config.stallLimit {
		return fmt.Errorf("it has not caught up with the leader: its state is at index %d", r.raft.AppliedIndex())
	}
	return nil
}

// watchCommits makes a leader give way when its entries do not commit, whatever the
// reason, if the others are enough to elect one of their own.
func (r *Replica) watchCommits() {
	voters, live := r.Voters(), *r.live.Load()
	others := slices.DeleteFunc(slices.Clone(voters), func(id string) bool { return id == r.config.ID || !slices.Contains(live, id) })
	leads, committed, now := r.raft.State() == raft.Leader, r.raft.CommitIndex(), time.Now()
	f := &r.fitness
	f.mu.Lock()
	if leads {
		f.inStep = now
	}
	if !leads || committed != f.committed || committed == r.raft.LastIndex() {
		f.committed, f.progressed = committed, now
	}
	f.mu.Unlock()
	if r.stuck() != nil && len(others) >= majority(len(voters)) {
		r.standAside(errNoCommits)
	}
}

func (r *Replica) standAside(reason error) {
	r.journal.warn("giving way to another leader", "reason", reason)
	f := &r.fitness
	f.mu.Lock()
	defer f.mu.Unlock()
	f.aside, f.asideUntil = reason, time.Now().Add(asideStalls*r.config.stallLimit)
}

// stuck says whether a leader has had entries waiting for too long.
func (r *Replica) stuck() error {
	f := &r.fitness
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.progressed.IsZero() && time.Since(f.progressed) > stuckStalls*r.config.stallLimit {
		return fmt.Errorf("it leads, but nothing has committed since index %d", f.committed)
	}
	return nil
}

// checkSelf tries the disk and the certificate until the context ends. Open connections outlive
// a certificate, so a leader would keep its followers while no client could reach it.
func (r *Replica) checkSelf(ctx context.Context) {
	for pause(ctx, r.config.stallLimit); ctx.Err() == nil; pause(ctx, r.config.stallLimit) {
		credentials := r.port.checkOwnCertificate()
		r.fitness.mu.Lock()
		r.fitness.credentials = credentials
		r.fitness.mu.Unlock()
		_ = r.log.Set([]byte(diskProbeKey), []byte{1}) // A failure halts the replica.
		if err := r.unfit(); err != nil {
			r.journal.warn("this federator cannot lead", "reason", err)
		}
	}
}
