package dcagent

import (
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func writeHeldFor(table *hold.Table) time.Duration {
	return table.Write(hold.LocalOne, 100, cartsTable)
}

// Only dc1's writes are slow, and only dc2's reads can show that.
func TestAgentsAloneHoldWritesByEachOthersEvidenceAndAfterARestart(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Set("dc1", "dc2", lab.Link{Delay: 10 * ms})
	wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 10 * ms, ReplicationDelay: 190 * ms})
	sla := cartsSLA()
	sla.HoldOn, sla.Metric, sla.FreshWithin, sla.Deadline = pcap.OnWrites, pcap.Visibility, 0, 0
	cluster := newCluster(t, wan)
	first, second := testConfig(t, "dc1", cluster.Probes("dc1"), sla), testConfig(t, "dc2", cluster.Probes("dc2"), sla)
	first.Network, second.Network, second.Security = wan.Network("dc1"), wan.Network("dc2"), first.Security
	slow := startAgent(t, first)
	second.Join = []string{slow.GossipAddr()}
	quick := startAgent(t, second)

	quick.awaitMet(t, 0, 0, "dc1", "dc2")
	slow.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		return s.GetSlas()[0].GetDatacenters()[0].GetWriteHoldMs() > 180 && writeHeldFor(quick.Holds()) < 150*ms
	})
	slow.stop()
	before := writeHeldFor(slow.Holds())
	first.Store, first.Security.GossipKey = storeThatIsDown(t), transporttest.GossipKey()
	if after := writeHeldFor(startAgent(t, first).Holds()); before < 180*ms || (after-before).Abs() > before/10 {
		t.Errorf("writes were held for %v, and for %v after a restart", before, after)
	}
}

func TestWritesLargerThanTheProbesAreSaid(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	a := startAgent(t, testConfig(t, "dc1", newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1"), cartsSLA()))
	a.awaitMet(t, 0, 200*ms, "dc1")
	for _, c := range []struct {
		bytes int
		cause string
	}{{30_000, "up to 32 KiB, and may travel more slowly than the probes, because this store cannot pad"}, {1 << 20, "at most 128 KiB"}} {
		a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
			a.Holds().Write(hold.LocalOne, c.bytes, cartsTable)
			here := s.GetSlas()[0].GetDatacenters()[0]
			return here.GetState() == "unknown" && strings.Contains(here.GetCause(), c.cause)
		})
	}
}

func TestTheSizeToProbeLeavesOutRareLargeWritesAndForgetsOldOnes(t *testing.T) {
	var u usage
	var counts hold.Usage
	for range 60 {
		counts.WriteSizes[0] += 980
		counts.WriteSizes[5] += 19
		counts.WriteSizes[9]++
		u.add(counts)
	}
	for share, want := range map[float64]int{0.05: 0, 0.01: 32 << 10, 0.0005: 512 << 10} {
		if got := u.size(share); got != want {
			t.Errorf("all but %g: got %d bytes, want %d", share, got, want)
		}
	}
	for range 3600 {
		u.add(counts)
	}
	if got := u.size(0.01); got != 0 {
		t.Errorf("an hour after the last write: got %d bytes", got)
	}
}
