package onedc

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type status = *geopcapv1.DatacenterStatus

func metAtQuorum(s status) bool {
	return s.GetState() == "met" && s.GetKnobs().GetLevel() == "LOCAL_QUORUM"
}

// The application reads through a sidecar, so every turn of a knob crosses the agent's feed.
func TestRealKnobs(t *testing.T) {
	const rows = 150
	s := newSite(t, "carts", "orders")
	// A quorum of seven replicas is unavailable on three nodes, which no probe can show.
	s.createKeyspace("wide", 7, "carts")
	carts := staleSLA("carts", 0.08, 50*ms, pcap.Table{Keyspace: "wide", Name: "carts"})
	carts.MaxHold, carts.MaxLevel = 50*ms, pcap.LocalQuorum
	orders := staleSLA("orders", 0.04, time.Second)
	orders.MaxHold, orders.MaxRepair = 0, 1
	s.slowInto(150 * ms)
	a := s.startAgent(carts, orders)
	sidecar, err := holdfeed.Follow(t.Context(), holdfeed.Config{Agent: a.Addr(), Kind: holdfeed.Sidecar, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(sidecar.Close)
	app, direct := s.connect(s.startProxy(sidecar.Table())), s.connect(s.cluster.Addresses("dc1")[0])
	counted := func(count func(*geopcapv1.ProxyStatus) float64) func(status) bool {
		return func(status) bool { return count(a.whole().GetAgents()[0].GetProxies()[1]) > 0 }
	}

	// One read in three meets the slow replica, and two writes in three come from elsewhere.
	unraised := direct.race("carts", carts, 300)
	a.await("carts", "reads are raised, since no hold can meet the SLA", metAtQuorum)
	raised := app.race("carts", carts, 300)
	t.Logf("at LOCAL_ONE: %v\nraised: %v", unraised, raised)
	if !(unraised.StaleFraction() > carts.Target) || !(raised.StaleFraction() <= carts.Target) || raised.FirstError != nil {
		t.Errorf("want over %v stale at LOCAL_ONE, and no more than that and no error when raised", carts.Target)
	}
	a.await("carts", "status counts raised reads", counted((*geopcapv1.ProxyStatus).GetRaisedReads))

	if wide := app.race("wide.carts", carts, 50); wide.FirstError != nil {
		t.Errorf("where a quorum is unavailable: %v", wide)
	}
	a.await("carts", "status counts lowered reads", counted((*geopcapv1.ProxyStatus).GetLoweredReads))
	if rate := a.await("carts", "reads are still raised", metAtQuorum).GetKnobs().GetRepairRate() + a.status("orders").GetKnobs().GetRepairRate(); rate != 0 {
		t.Errorf("the repair rate is %v, and no write was missed", rate)
	}

	// Until gossip notices, a quorum through node3 hangs.
	s.isolate()
	s.fill("shop.orders", rows)
	filled := time.Now()
	if cut := app.race("carts", carts, 600); cut.FirstError != nil {
		t.Errorf("while a replica is cut off: %v", cut)
	}
	a.await("carts", "the agent backs down, and says why", func(s status) bool {
		return s.GetKnobs().GetLevel() == "" && strings.Contains(strings.Join(s.GetKnobs().GetProblems(), ""), "cannot raise reads to LOCAL_QUORUM")
	})
	s.slowInto(0)
	s.rejoin(filled)

	a.await("orders", "the canaries show the missed writes, and the repair rate is at its cap", func(s status) bool {
		return s.GetKnobs().GetRepairRate() == 1 && s.GetKnobs().GetOldStale().GetValue() > 0
	})
	before := direct.pass("orders", rows, 0)
	// One pass repairs every row. A repair is skipped while too many are under way, so some may be left.
	app.pass("orders", rows, 10*ms)
	if after := direct.pass("orders", rows, 0); after > before/2 {
		t.Errorf("%.0f%% of reads were stale after the application had read every row", 100*after)
	}
	if t.Logf("%.0f%% of reads were stale before", 100*before); before < 0.1 {
		t.Error("want about a third")
	}
	a.await("orders", "status counts repairs", counted((*geopcapv1.ProxyStatus).GetRepairReads))
	a.await("orders", "the repair rate falls", func(s status) bool { return s.GetKnobs().GetRepairRate() < 1 })
}
