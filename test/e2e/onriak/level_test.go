package onriak

import (
	"fmt"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

// A write has reached every replica after two hops, and a read of one replica may take none.
// At a gap of 1.5 hops, 4 in 27 such reads are stale, and no read that asks a second replica.
func TestRealTheLoopRaisesRWhereNoHoldCanAndBacksDown(t *testing.T) {
	inRealTime(t)
	server := startRiak(t, riakserver.Config{Hop: func(int, int) time.Duration { return 40 * ms }})
	sla := cartsSLA(pcap.Consistency, 0.07)
	sla.FreshWithin, sla.Deadline, sla.MaxHold, sla.MaxLevel = 60*ms, time.Second, ms, pcap.LocalQuorum
	sla.Window = 10 * time.Second // so that a stall of the machine is soon forgotten
	agent, app := startAgent(t, server.URLs("dc1"), sla), newApplication(t)
	app.gap = sla.FreshWithin
	await := func(level string) {
		eventually(t, func() error {
			if got := app.status(t, agent.Addr()); got.Knobs.Level != level {
				return fmt.Errorf("got %+v, want the level %q", got, level)
			}
			return nil
		})
	}
	await("LOCAL_QUORUM")
	// Unraised, about a third are stale.
	if got := app.race(t.Context(), agent.ProxyAddr(), agent.ProxyAddr(), "carts", 40); agent.Holds().Count(hold.Raising, hold.Answered) == 0 || got.Judged < 30 || got.Stale > 4 {
		t.Errorf("got %v, want them fresh through raised reads", got)
	}

	server.SetFailing("dc1", 1, true)
	server.SetFailing("dc1", 2, true)
	if got := app.race(t.Context(), agent.ProxyAddr(), agent.ProxyAddr(), "carts", 20); got.Reads != 20 || got.FirstError != nil {
		t.Errorf("with no quorum: %v", got)
	}
	await("")
}
