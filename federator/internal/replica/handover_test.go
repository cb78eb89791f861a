package replica

import (
	"testing"

	"github.com/hashicorp/raft"

	"github.com/geopcap/geopcap/federator/internal/state"
)

func TestTheLeadIsNotHandedToAVoterThatHasJustDied(t *testing.T) {
	t.Parallel()
	in := new(room)
	var nodes []*node
	for _, id := range []string{"a", "b", "c", "d", "e"} {
		nodes = append(nodes, start(t, in, Config{ID: id, Expect: 5}))
	}
	leader := commit(t, state.AddDatacenter("dc1"), nodes...)
	awaitAgreement(t, []string{"dc1"}, nodes...)
	// Among equal logs, Raft would choose the first.
	without(nodes, leader)[0].link.Cut()

	term := leader.raft.CurrentTerm()
	leader.handOver(t.Context())
	if leader.raft.CurrentTerm() == term && leader.raft.State() == raft.Leader {
		t.Errorf("it still leads, in term %d", term)
	}
}
