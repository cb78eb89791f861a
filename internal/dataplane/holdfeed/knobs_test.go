package holdfeed_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestAFollowerSavesATurnOfAKnobThatLeavesTheHoldAlone(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{})
	config := holdfeed.Config{Agent: agent.Addr, DataDir: t.TempDir()}
	follow(t, config)
	config.Agent = stoppedAgent(t)
	for _, want := range []hold.Plan{
		{Hold: 40 * ms, Raise: hold.Raise{Level: hold.EachQuorum, Hold: ms, Patience: time.Second}},
		{Hold: 40 * ms},
		{Hold: 40 * ms, Repair: true},
	} {
		turned := rule(want.Hold)
		if turned.Raise = want.Raise; want.Repair {
			turned.Repair = 1
		}
		agent.Publish("geopcap", []hold.Rule{turned})
		transporttest.Eventually(t, func() error {
			restarted := follow(t, config)
			defer restarted.Close()
			if got := restarted.Table().Plan(oddTable, hold.One); got != want {
				return fmt.Errorf("got %+v from the data directory, want %+v", got, want)
			}
			return nil
		})
	}
}

func stoppedAgent(t *testing.T) string {
	agent := startAgent(t, "127.0.0.1:0", transport.Security{})
	agent.Kill()
	return agent.Addr
}
