package onedc

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/pcap"
)

const phaseSeconds, keptFor = 55, 10

// BenchmarkJump is the paper's sharp network jump, for both of its SLAs. The paper slows five of
// nine servers; this slows two of three. The application does the counting.
func BenchmarkJump(b *testing.B) {
	s := newSite(b, "stale", "late")
	stale, late := staleSLA("stale", 0.15, 0), staleSLA("late", 0.2375, 0)
	late.Kind = pcap.Latency
	for _, experiment := range []struct {
		sla   pcap.SLA
		after time.Duration
	}{{stale, 14 * ms}, {late, 26 * ms}} {
		s.star(10*ms, 10*ms, 10*ms)
		a := s.startAgent(experiment.sla)
		app := s.connect(a.ProxyAddr())
		a.await(experiment.sla.Name, "the agent measures", func(s status) bool { return s.GetState() != "unknown" })
		printPhase("from the start", experiment.sla, watch(a, app, experiment.sla))
		s.star(10*ms, experiment.after, experiment.after)
		printPhase(fmt.Sprint("after the jump to ", experiment.after), experiment.sla, watch(a, app, experiment.sla))
		app.Close()
		a.stop()
	}
}

// star gives each node its delay to a switch, from which clients are 10 ms away. The paper's reads
// take a second hop, from coordinator to replica. Here those are one node, so a client's hop counts twice.
func (s site) star(delays ...time.Duration) {
	nodes := s.cluster.Nodes("dc1")
	for i, node := range nodes {
		s.wan.Set(cassandra.Clients, node.Name(), lab.Link{Delay: 2 * (10*ms + delays[i])})
		for j, other := range nodes[:i] {
			s.wan.Set(node.Name(), other.Name(), lab.Link{Delay: delays[i] + delays[j]})
		}
	}
}

// second is the application's count of one second, and the status at its end.
type second struct {
	race.Result
	status status
}

func watch(a agent, app application, sla pcap.SLA) []second {
	seconds := make([]second, phaseSeconds)
	var running sync.WaitGroup
	tick := time.Tick(time.Second)
	for i := range seconds {
		running.Go(func() { seconds[i].Result = app.race(sla.Name, sla, 100) })
		<-tick
		seconds[i].status = a.status(sla.Name)
	}
	running.Wait()
	return seconds
}

func printPhase(when string, sla pcap.SLA, seconds []second) {
	share := race.Result.StaleFraction
	if sla.Kind == pcap.Latency {
		share = race.Result.LateFraction
	}
	var total race.Result
	var holdMs float64
	settled := seconds[len(seconds)*2/3:]
	for _, s := range settled {
		total.Reads, total.Judged, total.Stale, total.Late = total.Reads+s.Reads, total.Judged+s.Judged, total.Stale+s.Stale, total.Late+s.Late
		holdMs += s.status.GetHoldMs() / float64(len(settled))
	}
	fmt.Printf("%s %.4g%%, %s: kept after %s, says met after %s; in the last third the hold is %.1f ms, %.1f%% are stale and %.1f%% late\n  each second (%%/ms):",
		sla.Name, 100*sla.Target, when,
		lasting(seconds, func(s second) bool { return share(s.Result) <= sla.Target }),
		lasting(seconds, func(s second) bool { return s.status.GetState() == "met" }),
		holdMs, 100*total.StaleFraction(), 100*total.LateFraction())
	for _, s := range seconds {
		fmt.Printf(" %.0f/%.0f", 100*share(s.Result), s.status.GetHoldMs())
	}
	fmt.Println()
}

// lasting returns the time before the first keptFor good seconds in a row, as the simulator counts it.
func lasting(seconds []second, good func(second) bool) string {
	for start := range len(seconds) - keptFor + 1 {
		if !slices.ContainsFunc(seconds[start:start+keptFor], func(s second) bool { return !good(s) }) {
			return fmt.Sprint(start, " s")
		}
	}
	return "never"
}
