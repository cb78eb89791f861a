package federator

import (
	"fmt"
	"testing"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestTheLogGrowsByAtMostAnEntryATickAndNotWhileHoldsAreSteady(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	const slas, steadyTicks, mostTicks = 20, 4, 30
	n := startCluster(t, 1, Config{})[0]
	for i := range slas {
		n.set(t, staleSLA(fmt.Sprint("sla", i)))
	}
	first := n.awaitMembers(t, "f1").GetLastIndex()
	agent := n.startReporter(t, laggingReport("dc1", ""))

	var orders *geopcapv1.ExchangeResponse
	last := first
	for ticks, steady := 1, 0; steady < steadyTicks; ticks++ {
		agent.awaitOrders(t, func(o *geopcapv1.ExchangeResponse) bool { return o != orders })
		orders = agent.orders.Load()
		index := n.awaitMembers(t, "f1").GetLastIndex()
		if steady++; index != last || orders.GetGeoDelaysMs()["sla0"] < 29 {
			steady = 0
		}
		// One more for the tick before the first orders.
		if last = index; int(last-first) > ticks+1 || ticks > mostTicks {
			t.Fatalf("after %d ticks the log has grown by %d entries, and the holds are %v", ticks, last-first, orders.GetGeoDelaysMs())
		}
	}
	if hold, _ := n.replica.State().Hold(fmt.Sprint("sla", slas-1), "dc1"); hold == 0 {
		t.Error("no hold was recorded")
	}
}
