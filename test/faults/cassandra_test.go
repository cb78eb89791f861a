//go:build linux

package faults_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

var cutFor = flag.Duration("cut", 0, "the least time for which a datacenter of real Cassandra is cut off")

const cassandraDelay = 100 * ms

// realStore is a Cassandra node in each datacenter, which appears inside its site.
type realStore struct {
	*cluster
	cassandra *cassandra.Cluster
	unbridge  map[string]func()
}

func (s realStore) node(a *daemon) *cassandra.Node { return s.cassandra.Nodes(a.datacenter)[0] }

func (s realStore) bridge(a *daemon) {
	stop, err := a.site.Bridge(s.node(a).Address())
	s.must(err)
	s.t.Cleanup(stop)
	s.stores[a.datacenter], s.unbridge[a.datacenter] = s.node(a).Address(), stop
}

func (s realStore) crash(a *daemon) {
	s.node(a).Kill()
	s.unbridge[a.datacenter]()
}

func (s realStore) restart(a *daemon) {
	s.must(s.node(a).Start(s.t.Context()))
	s.bridge(a)
}

// It runs by itself: beside the others, three nodes stall so much that the holds say little.
func TestRealCassandraFailsAndIsCutOff(t *testing.T) {
	realtest.Need(t)
	// The links are short until the nodes have met, which takes many round trips.
	wan := evenWAN(seeded(t).Uint64(), shortDelay)
	s := realStore{cassandra: cassandratest.Start(t, cassandra.Config{WAN: wan}), unbridge: map[string]func(){}}
	s.cluster = newCluster(t, wan)
	s.must(race.CreateShop(t.Context(), race.Endpoint{Address: s.node(s.agents[0]).Address()}, 1, wan.Datacenters()...))
	for _, a := range s.agents {
		s.bridge(a)
	}
	// dc3's agent starts with no node to reach. The node is really killed later, which saves a start.
	late := s.agents[2]
	s.unbridge[late.datacenter]()
	for _, a := range s.agents {
		a.start()
	}
	s.startFederators().operate(setCarts)
	s.awaitProblem(late, "connection refused")
	s.bridge(late)
	s.awaitAgents()

	// A killed node can lose its last writes, and the agents then ask for a repair. A new keyspace makes them start afresh.
	s.crashNode(late)
	s.loseKeyspace()
	setDelays(wan, cassandraDelay)
	s.awaitHolds(cassandraDelay-freshWithin, anyLonger)
	s.awaitMet(s.leader())
	s.cutOffDC2()
}

// awaitProblem waits until the federators pass on what the agent says is wrong.
func (s realStore) awaitProblem(a *daemon, phrase string) {
	s.t.Helper()
	s.await(fmt.Sprintf("%v to say what is wrong", a), func() error {
		status, err := s.federators[0].status()
		for _, reported := range status.GetAgents() {
			if reported.GetDatacenter() == a.name && strings.Contains(reported.GetProblem(), phrase) {
				s.t.Logf("%v: %s", a, reported.GetProblem())
				return nil
			}
		}
		return errors.Join(fmt.Errorf("the agents are %v", status.GetAgents()), err)
	})
}

func (s realStore) loseKeyspace() {
	s.must(cassandratest.Session(s.t, s.node(s.agents[0])).Query("DROP KEYSPACE geopcap").Exec())
	dropped := time.Now()
	// The problem may be over before a poll sees it.
	said := regexp.MustCompile(`cannot probe the store.*(?i:keyspace|table).*`)
	s.await("an agent to say what is wrong", func() error {
		for _, a := range s.agents {
			if line := said.FindString(a.log()); line != "" {
				s.t.Logf("%v: %s", a, line)
				return nil
			}
		}
		return errors.New("none has")
	})
	s.awaitProbes()
	s.t.Logf("every agent probed again %v after the keyspace was dropped", time.Since(dropped).Round(100*ms))
}

// awaitProbes waits until each agent has written to the probe table anew.
func (s realStore) awaitProbes() {
	session, since := cassandratest.Session(s.t, s.node(s.agents[0])), time.Now().UnixMicro()
	s.await("new probes", func() error {
		rows, writers := session.Query("SELECT datacenter, stamp FROM geopcap.probes").Iter(), ""
		for datacenter, stamp := "", int64(0); rows.Scan(&datacenter, &stamp); {
			if stamp > since {
				writers += datacenter
			}
		}
		return errors.Join(rows.Close(), mentions(writers, s.wan.Datacenters()...))
	})
	s.awaitAgents()
}

func (s realStore) crashNode(a *daemon) {
	s.crash(a)
	s.awaitProblem(a, "connection refused")
	before, since := a.refusedConnections(), time.Now()
	s.restart(a)
	rate := float64(a.refusedConnections()-before) / time.Since(since).Seconds()
	// Without backing off there would be one for each of 200 probes a second.
	realtest.Target(s.t, rate > 0 && rate < 5, "%v tried the dead node %.1f times a second", a, rate)
	back := time.Now()
	s.awaitProbes()
	s.t.Logf("%v probed again %v after its node was back", a, time.Since(back).Round(100*ms))
}

// refusedConnections is the kernel's count for the daemon's datacenter.
func (d *daemon) refusedConnections() int {
	counters, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/snmp", d.process.Pid))
	d.cluster.must(err)
	lines := regexp.MustCompile(`(?m)^Tcp:.*`).FindAllString(string(counters), 2)
	count, err := strconv.Atoi(strings.Fields(lines[1])[slices.Index(strings.Fields(lines[0]), "AttemptFails")])
	d.cluster.must(err)
	return count
}

func (s realStore) cutOffDC2() {
	mainland, island := s.agents[0], s.agents[1]
	near, far := s.openShop(mainland), s.openShop(island)
	watched := s.watchHolds(s.agents...)
	s.wantKept("before the cut", near, far)
	// The hardest case: the leader is on the island.
	s.operate("cluster transfer-leader " + s.federators[1].name)
	before, stopReading := watched(), s.keepReading(near, far)
	watched = s.watchHolds(s.agents...)

	s.eachLink(island, s.wan.Cut)
	began := time.Now()
	s.await("the status to name the cut", func() error {
		standing, err := s.federators[0].standing(mainland.name)
		if err = errors.Join(err, mentions(standing.GetState(), "infeasible"), mentions(standing.GetCause(), island.name)); err == nil {
			s.t.Log(standing.GetCause())
		}
		return err
	})
	realtest.Target(s.t, time.Since(began) <= 30*time.Second, "the status named the cut after %v; the limit is 30s", time.Since(began).Round(100*ms))
	session := cassandratest.Session(s.t, s.node(mainland))
	hintFiles := func() (files int, err error) {
		err = session.Query("SELECT sum(files) FROM system_views.pending_hints").Scan(&files)
		return files, err
	}
	s.await("Cassandra to store hints", func() error {
		if files, err := hintFiles(); files == 0 {
			return errors.Join(errors.New("it has none"), err)
		}
		return nil
	})
	time.Sleep(*cutFor - time.Since(began))
	during, usual := watched()[1], before[1].most
	// A steady hold wanders by a few percent from one second to the next.
	realtest.Target(s.t, during.most <= usual+usual/10, "cut off for %v, %s held for %v at most and %v at least, and for %v before",
		time.Since(began).Round(time.Second), island.name, during.most, during.least, usual)

	watched = s.watchHolds(s.agents...)
	s.eachLink(island, s.wan.Heal)
	s.t.Logf("the SLA was met %v after the healing", s.awaitMet(s.federators[0]).Round(100*ms))
	s.await("the hints to be replayed", func() error {
		if files, err := hintFiles(); files > 0 || err != nil {
			return errors.Join(fmt.Errorf("%d files are left", files), err)
		}
		return nil
	})
	s.wantKept("after the hints", near, far)
	s.awaitMet(s.leader())
	for i, after := range watched() {
		// Hints are seconds old, so a hold that chased them would reach the SLA's limit. One that is not proven yet has a wide margin.
		realtest.Target(s.t, after.most < min(3*before[i].most, 500*ms), "after the healing, %s held for %v at most, and for %v before the cut",
			s.agents[i].name, after.most, before[i].most)
	}
	stopReading()
}
