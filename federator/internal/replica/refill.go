package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// refillFile marks a directory that joined its cluster empty, until it has caught up.
const refillFile = "refilling"

// position is the end of a log. Raft elects no candidate whose position is below the voter's.
type position struct {
	Term  uint64 `json:"term"`
	Index uint64 `json:"index"`
}

func (p position) compare(q position) int {
	return cmp.Or(cmp.Compare(p.Term, q.Term), cmp.Compare(p.Index, q.Index))
}

// floor stands in for what a lost disk held: no vote was cast there in a later term, and
// every change acknowledged with its help is in any log that reaches the position.
type floor struct {
	term uint64
	log  position
}

// refill keeps a node that may have lost its disk from going back on its word. An empty
// directory looks the same for a newcomer, so every node but a founder passes through it.
//
// As in the recovery of Viewstamped Replication, it first learns a floor from the other voters.
// Until then it takes no entries and casts no vote. It campaigns only once its own log is there.
type refill struct {
	dir     *dataDir
	pending atomic.Bool
	floor   atomic.Pointer[floor]
	// invitation is the id of a cluster that had yet to be founded when this process heard of it.
	invitation atomic.Pointer[string]
	// waitingFor says why there is no floor.
	waitingFor atomic.Pointer[string]
}

func openRefill(dir *dataDir) (*refill, error) {
	f := &refill{dir: dir}
	f.invitation.Store(new(""))
	f.waitingFor.Store(new("the other voters have not been asked yet"))
	if _, err := os.Stat(dir.path(refillFile)); err != nil {
		return f, ignoreAbsent(err)
	}
	if dir.clusterID() == "" {
		return f, f.finish()
	}
	f.pending.Store(true)
	return f, nil
}

// enlist binds the node to the cluster of a peer that has called it.
func (f *refill) enlist(clusterID string) error {
	return f.dir.enlist(clusterID, func() error {
		if *f.invitation.Load() == clusterID {
			return nil
		}
		f.pending.Store(true)
		return f.dir.write(refillFile, nil)
	})
}

func (f *refill) finish() error {
	err := ignoreAbsent(os.Remove(f.dir.path(refillFile)))
	if err == nil {
		f.pending.Store(false)
	}
	return err
}

func (f *refill) mayVote(term uint64, candidate position) bool {
	if known := f.floor.Load(); known != nil {
		return term > known.term && candidate.compare(known.log) >= 0
	}
	return !f.pending.Load()
}

// mayFollow keeps a deposed leader from finding a majority in a node that forgot its successor.
func (f *refill) mayFollow(term uint64) bool {
	if known := f.floor.Load(); known != nil {
		return term >= known.term
	}
	return !f.pending.Load()
}

func (f *refill) problem() error {
	if !f.pending.Load() {
		return nil
	}
	cause := "waiting for a leader's log"
	if f.floor.Load() == nil {
		cause = *f.waitingFor.Load()
	}
	return errors.New("this federator started with an empty disk, and has no vote of its own until it is refilled: " + cause)
}

// tendRefill takes a pending refill one step further.
func (r *Replica) tendRefill(ctx context.Context) {
	if !r.refill.pending.Load() {
		return
	}
	known := r.refill.floor.Load()
	if known == nil {
		found, err := r.askForFloor(ctx)
		if err != nil {
			r.refill.waitingFor.Store(new(err.Error()))
			return
		}
		r.watchLeader() // It puts campaigns off, before the first entry can allow one.
		r.refill.floor.Store(&found)
		return
	}
	if _, leader := r.raft.LeaderWithID(); leader == "" || r.raft.CurrentTerm() < known.term || r.position().compare(known.log) < 0 {
		return
	}
	if err := r.refill.finish(); err != nil {
		r.journal.warn("cannot record that this federator is refilled", "error", err)
		return
	}
	r.config.Logger.Info("refilled", "index", r.raft.LastIndex())
}

// askForFloor asks every known federator, and returns as soon as the answers suffice.
func (r *Replica) askForFloor(ctx context.Context) (floor, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		id string
		standing
		err error
	}
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(r.book.all())), func(id string) bool { return id == r.config.ID })
	answers := make(chan answer, len(ids))
	for _, id := range ids {
		go func() {
			other, err := r.port.ask(ctx, id)
			answers <- answer{id, other, err}
		}()
	}
	heard, lack := map[string]standing{}, errors.New("no other federator answers")
	for range ids {
		a := <-answers
		if a.err != nil || (a.ClusterID != "" && a.ClusterID != r.dir.clusterID()) {
			continue
		}
		heard[a.id] = a.standing
		var found floor
		if found, lack = floorOf(r.config.ID, heard); lack == nil {
			return found, nil
		}
	}
	return floor{}, lack
}

// floorOf needs a voter with its disk in every majority, or else the word of every voter.
func floorOf(self string, heard map[string]standing) (floor, error) {
	var (
		found  floor
		voters []string
	)
	for _, other := range heard {
		end, its := other.notes.Log, other.notes.Voters
		if other.notes.Term == 0 && other.LastIndex > 0 {
			// A release that sends no notes.
			end, its = position{Index: other.LastIndex}, other.Sees
		}
		found.term = max(found.term, other.notes.Term)
		if end.compare(found.log) > 0 {
			found.log, voters = end, its
		}
	}
	if len(voters) == 0 {
		return floor{}, errors.New("no federator that answers has a log")
	}
	intact, silent := 0, []string(nil)
	for _, id := range voters {
		switch other, answered := heard[id]; {
		case id == self:
		case !answered:
			silent = append(silent, id)
		case other.ClusterID != "" && !other.notes.Refilling:
			intact++
		}
	}
	if len(silent) > 0 && intact <= len(voters)-majority(len(voters)) {
		return floor{}, fmt.Errorf("the voters %q do not answer, and may hold changes that the others lack", silent)
	}
	return found, nil
}

func majority(voters int) int { return voters/2 + 1 }

// position returns the end of this node's log, which may lie in a snapshot.
func (r *Replica) position() position {
	stats := r.raft.Stats()
	read := func(of string) position {
		term, _ := strconv.ParseUint(stats[of+"_term"], 10, 64) // Raft has just formatted them.
		index, _ := strconv.ParseUint(stats[of+"_index"], 10, 64)
		return position{term, index}
	}
	return slices.MaxFunc([]position{read("last_log"), read("last_snapshot")}, position.compare)
}

func positionOf(entry *raft.Log) position { return position{entry.Term, entry.Index} }

func ignoreAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
