package replica

import (
	"fmt"
	"testing"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/transport/transporttest"
)

// Raft draws a candidate's wait from one to two election timeouts.
func TestFollowersNeverRetryAnElectionTogether(t *testing.T) {
	t.Parallel()
	nodes := startThree(t, new(room))
	transporttest.Eventually(t, func() error {
		followers := without(nodes, commit(t, state.AddDatacenter("dc1"), nodes...))
		first, second := followers[0].raft.ReloadableConfig().ElectionTimeout, followers[1].raft.ReloadableConfig().ElectionTimeout
		if 2*first >= second {
			return fmt.Errorf("the waits from %v and from %v overlap", first, second)
		}
		return nil
	})
}
