//go:build linux

package faults_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// lastRelease builds the commit that test/released names, once for the user's cache.
func lastRelease(t *testing.T) (string, error) {
	named, err := os.ReadFile(moduleRoot + "/test/released/commit")
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	commit := strings.TrimSpace(string(named))
	binary := filepath.Join(cache, "geopcap", "release-"+commit)
	if _, err := os.Stat(binary); err == nil { //nolint:gosec // the repository's own file names it
		return binary, nil
	}
	const script = `git archive "$1" | tar -x -C "$2"; cd "$2"; go build -buildvcs=false -ldflags=-w -o "$3.$$" ./cmd/geopcap; mv "$3.$$" "$3"`
	cmd := command("sh", "-ec", script, "sh", commit, t.TempDir(), binary)
	cmd.Dir = moduleRoot
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build the release %s, which needs the whole git history: %w\n%s", commit, err, output)
	}
	return binary, nil
}

// beside adds another daemon of an agent's datacenter, and starts nothing.
func (c *cluster) beside(a *daemon, role role, port uint16, flags ...string) *daemon {
	d := c.add(role, a.name, a.datacenter, a.site, port)
	d.flags, d.conn = flags, d.clientAs(operator)
	return d
}

func (c *cluster) secondAgent(first *daemon) *daemon {
	return c.beside(first, agent, 7420, "--proxy", "127.0.0.1:9044")
}

func (d *daemon) awaitGauge(series string, want float64) time.Duration {
	d.cluster.t.Helper()
	return d.cluster.await(fmt.Sprintf("%s of %v at port %d", series, d, d.port), func() error {
		if _, err := d.status(); err != nil {
			return err
		}
		if got, found := d.measure()[series]; !found || got != want {
			return fmt.Errorf("got %v, want %v", got, want)
		}
		return nil
	})
}

// awaitDuty waits until an agent is ready, as the active one or as a standby.
func (d *daemon) awaitDuty(active float64) time.Duration {
	d.cluster.t.Helper()
	labels := fmt.Sprintf("{dc=%q}", d.name)
	return d.awaitGauge("geopcap_agent_active"+labels, active) + d.awaitGauge("geopcap_agent_ready"+labels, 1)
}

// watchStates counts what the leader says of the SLA in each datacenter, until stop is called.
// A stall of the machine rightly makes reads stale, so only a gap in the evidence fails the test.
func (c *cluster) watchStates(during string) (stop func()) {
	leader, looks, gap := c.leader(), map[string]int{}, ""
	stopLooking := inBackground(func(ctx context.Context) {
		for sleep(ctx, 200*ms) {
			for _, a := range c.agents {
				if standing, err := leader.standing(a.name); err == nil {
					if looks[standing.GetState()]++; standing.GetState() == "unknown" {
						gap = standing.GetCause()
					}
				}
			}
		}
	})
	c.t.Cleanup(stopLooking)
	return func() {
		c.t.Helper()
		stopLooking()
		realtest.Target(c.t, looks["unknown"] == 0 && looks["met"] > 0, "the states during %s: %v %s", during, looks, gap)
	}
}

// rollAgents restarts each agent on the cluster's binary, while a second one stands in.
func (c *cluster) rollAgents() {
	for _, a := range c.agents {
		second := c.secondAgent(a)
		second.start()
		second.awaitDuty(0)
		a.stop()
		second.awaitDuty(1)
		a.binary = ""
		a.start()
		a.awaitDuty(0)
		second.stop()
		a.awaitDuty(1)
	}
}

func TestRealAnUpgradeFromTheReleaseFailsNoRequest(t *testing.T) {
	realtest.Need(t, "git", "tar")
	needReal(t)
	c := newCluster(t, evenWAN(1, 20*ms))
	release, err := lastRelease(t)
	c.must(err)
	for _, d := range c.daemons {
		d.binary = release
	}
	c.startAgentsOnStandIn().startFederators().awaitAgents()
	c.operate(setCarts)
	c.awaitMet(c.leader())

	// The application reads through sidecars, since an agent's own proxy stops with it.
	var sidecars []*daemon
	var shops []shop
	for _, a := range c.agents {
		old := c.beside(a, sidecar, 7430, "--listen", "127.0.0.1:9045", "--agent", a.address(0))
		old.binary = release
		old.start()
		sidecars, shops = append(sidecars, old), append(shops, c.openShopAt(a, "127.0.0.1:9045"))
	}
	stopReading := c.keepReading(shops...)
	var (
		changes      tally
		acknowledged sync.Map
	)
	stopChanging := inBackground(func(ctx context.Context) {
		for n := 0; sleep(ctx, 300*ms); n++ {
			// Like an operator's script: one command, with every federator in --server. Ten names spare the machine.
			name, table := fmt.Sprint("sla", n%10), fmt.Sprint("lab.v", n)
			_, err := c.run("sla set "+name+" --stale 5% --fresh-within 1s --deadline 2s --tables "+table, c.federators...)
			if changes.count(err); err == nil {
				acknowledged.Store(name, table)
			}
		}
	})
	defer stopChanging()

	for i, f := range c.federators {
		f.stop()
		f.binary = ""
		if i == 0 {
			// A disk is replaced while the others still run the release.
			c.must(os.RemoveAll(f.dataDir))
		}
		f.start()
		f.awaitGauge("geopcap_federator_ready", 1)
	}
	c.awaitMet(c.leader())

	// The release writes no canaries, so the SLA is rightly unknown until the last agent is upgraded.
	c.rollAgents()
	c.awaitMet(c.leader())
	stopWatching := c.watchStates("a rolling restart of the agents")
	c.rollAgents()
	stopWatching()

	// A new sidecar starts before the application leaves the old one, as in a rolling update of pods.
	for i, old := range sidecars {
		fresh := c.beside(c.agents[i], sidecar, 7440, "--listen", "127.0.0.1:9046", "--agent", c.agents[i].address(10)+","+c.agents[i].address(0))
		fresh.dataDir = old.dataDir
		fresh.start()
		fresh.awaitLog("following the agent")
		shops[i] = c.openShopAt(c.agents[i], "127.0.0.1:9046")
	}
	stopReadingAnew := c.keepReading(shops...)
	stopReading()
	for _, old := range sidecars {
		old.stop()
	}
	stopChanging()
	c.wantKept("after the upgrade", shops[0], shops[1])
	stopReadingAnew()

	realtest.Target(t, changes.done.Load() > 0 && changes.failed.Load() == 0, "changes of SLAs: %v", &changes)
	for name, table := range acknowledged.Range {
		c.must(mentions(c.operate(fmt.Sprint("sla get --json ", name)), fmt.Sprintf("%q", table)))
	}
	c.must(c.awaitAgreement())
	c.awaitMet(c.leader())
}
