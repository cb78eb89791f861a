package gossip

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyLiveAgentsOfTheDatacenterAreRivals(t *testing.T) {
	run := func(role Role, id, api, gossip string, started int64) process {
		return process{Member{Role: role, ID: id, APIAddr: api, GossipAddr: gossip}, started}
	}
	self := run(Standby, "dc1", "agent-0:7410", "192.0.2.1:7411", 10)
	r, err := newRoster(self)
	require.NoError(t, err)
	earlier, later := run(Agent, "dc1", "agent-1:7410", "192.0.2.2:7411", 5), run(Agent, "dc1", "agent-2:7410", "192.0.2.3:7411", 20)
	for _, p := range []process{
		self, earlier, later,
		run(Agent, "dc2", "other:7410", "192.0.2.4:7411", 1),
		// Our own earlier runs, at this address and under this name.
		run(Agent, "dc1", "old:7410", "192.0.2.1:7411", 2), run(Agent, "dc1", "agent-0:7410", "192.0.2.5:7411", 3),
		// One that has come back as a standby.
		run(Agent, "dc1", "agent-3:7410", "192.0.2.6:7411", 4), run(Standby, "dc1", "agent-3:7410", "192.0.2.6:7411", 30),
	} {
		r.live[p.name()] = p
	}
	require.Equal(t, []Rival{{later.Member, 20, true}, {earlier.Member, 5, false}}, r.rivals())
}
