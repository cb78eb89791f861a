package replica

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// rollCallTimeout covers a greeting at 300 ms round trips, and keeps an operator from waiting long for the dead.
const rollCallTimeout = 2 * time.Second

var (
	// ErrNoMember is wrapped when an id is not in the cluster.
	ErrNoMember = errors.New("no such federator")
	// ErrUnfit is wrapped when a member is not in the condition that an operation needs.
	ErrUnfit = errors.New("nothing was changed")
)

// Digest says how far a replica has come.
type Digest struct {
	// Index and Hash are those of its state. Equal indexes must have equal hashes.
	Index uint64 `json:"index"`
	Hash  string `json:"hash"`
	// LastIndex is the end of its log. After a restart with no majority, the state is far behind it.
	LastIndex uint64 `json:"last_index"`
}

func (r *Replica) ownDigest() Digest {
	s := r.State()
	data, _ := s.Encode() // Every value in a state was read from JSON.
	sum := sha256.Sum256(data)
	return Digest{s.Index(), hex.EncodeToString(sum[:]), r.raft.LastIndex()}
}

// Member is one federator of the cluster.
type Member struct {
	ID, APIAddr   string
	Voter, Leader bool
	Digest
	// RoundTrip is how long a TCP connection to it took to open: zero for this federator.
	RoundTrip time.Duration
	// Err says why it gave no digest.
	Err error
}

// Members asks each federator that this one counts in the cluster for its digest. They come by id.
func (r *Replica) Members(ctx context.Context) []Member {
	ctx, cancel := context.WithTimeout(ctx, rollCallTimeout)
	defer cancel()
	voters, learners := r.servers()
	leader, _ := r.Leader()
	ids := slices.Sorted(slices.Values(slices.Concat(voters, learners)))
	members := make([]Member, len(ids))
	var asking sync.WaitGroup
	for i, id := range ids {
		members[i] = Member{ID: id, APIAddr: r.book.all()[id].API, Voter: slices.Contains(voters, id), Leader: id == leader}
		asking.Go(func() {
			other, err := r.rollCall(ctx, id)
			members[i].Digest, members[i].RoundTrip, members[i].Err = other.Digest, other.roundTrip, err
			members[i].Voter = members[i].Voter && !other.notes.Refilling
		})
	}
	asking.Wait()
	return members
}

func (r *Replica) rollCall(ctx context.Context, id string) (standing, error) {
	hello := greeting{To: id, WantHash: true}
	if id == r.config.ID {
		return r.standing(hello), nil
	}
	other, err := r.port.query(ctx, hello)
	if other.ClusterID != "" && other.ClusterID != r.dir.clusterID() {
		return standing{}, fmt.Errorf("it belongs to cluster %s", other.ClusterID)
	}
	return other, err
}

// Remove takes a stopped federator out of the cluster, which can only lower the
// majority that the others need. A running one would be admitted again at once.
func (r *Replica) Remove(ctx context.Context, id string) error {
	member, err := find(r.Members(ctx), id)
	if err != nil {
		return err
	}
	if member.Err == nil {
		return fmt.Errorf("federator %q is running, and would be added again: stop it first; %w", id, ErrUnfit)
	}
	_, err = await(ctx, r, ownQueue, 0, func() raft.Future { return r.raft.RemoveServer(raft.ServerID(id), 0, commitTimeout) })
	return err
}

func find(members []Member, id string) (Member, error) {
	var ids []string
	for _, member := range members {
		if member.ID == id {
			return member, nil
		}
		ids = append(ids, member.ID)
	}
	return Member{}, fmt.Errorf("%w: %.140q is not among %q", ErrNoMember, id, ids)
}
