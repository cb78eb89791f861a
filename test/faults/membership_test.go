//go:build linux

package faults_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func (c *cluster) clusterID(f *daemon) (id string) {
	c.t.Helper()
	c.await("a cluster id", func() error {
		answer, err := f.members()
		if id = answer.GetClusterId(); id == "" {
			return errors.Join(fmt.Errorf("%v has none", f), err)
		}
		return nil
	})
	return id
}

func TestRealReturnersAreTakenBackAndStrangersRefused(t *testing.T) {
	c := startCarts(t, 20*ms)
	founded := c.clusterID(c.leader())
	for _, event := range []struct {
		name   string
		happen func(*cluster)
	}{
		{"the leader returned on a new address", returnElsewhere},
		{"a follower returned with an empty disk", returnEmpty},
		{"a second agent stood by in dc1, and took over", standByAndTakeOver},
		{"a federator of another federation joined", joinFromOutside},
		{"a federator with another gossip key knocked", joinWithAnotherKey},
		{"bad reports came", reportNonsense},
	} {
		event.happen(c)
		c.must(c.awaitAgreement())
		for _, f := range c.federators {
			if id := c.clusterID(f); id != founded {
				t.Fatalf("after %s, %v is in cluster %s, not %s", event.name, f, id, founded)
			}
		}
		leader := c.leader()
		c.awaitFollowing(leader, c.agents...)
		c.awaitMet(leader)
		t.Logf("%s: one cluster, and the SLA is met", event.name)
	}
}

func returnElsewhere(c *cluster) {
	leader := c.leader()
	leader.kill()
	leader.moves.Add(1)
	leader.start()
}

func returnEmpty(c *cluster) {
	follower := c.others(c.leader())[0]
	follower.kill()
	c.must(os.RemoveAll(follower.dataDir))
	follower.start()
}

// standByAndTakeOver freezes the active agent, which unlike a crash closes no connection.
func standByAndTakeOver(c *cluster) {
	first, second := c.agents[0], c.secondAgent(c.agents[0])
	stopWatching := c.watchStates("the restarts of a second agent")
	for range 2 {
		second.kill()
		second.start()
		second.awaitDuty(0)
	}
	stopWatching()

	first.signal(syscall.SIGSTOP)
	probing := second.awaitDuty(1)
	realtest.Target(c.t, probing <= 15*time.Second, "the standby probed %v after the active agent froze", probing.Round(100*ms))
	c.t.Logf("the SLA was met %v later", c.awaitMet(c.leader()).Round(100*ms))
	first.signal(syscall.SIGCONT)
	first.awaitDuty(0)
	second.kill()
	c.t.Logf("the standby probed %v after the active agent was killed", first.awaitDuty(1).Round(100*ms))
}

func joinFromOutside(c *cluster) {
	host, leader := c.federators[0], c.leader()
	stranger := c.add(federator, "stranger", host.datacenter, host.site, 7430)
	// It has a certificate of our CA, as when two federations share one.
	stranger.alone, stranger.flags = true, c.tlsFlags(host.String())
	stranger.conn = stranger.clientAs(operator)
	stranger.start()
	theirs := c.clusterID(stranger)
	stranger.stop()

	stranger.alone = false
	stranger.start()
	leader.awaitLog("cannot add federator", "it belongs to cluster "+theirs)
	stranger.awaitLog("cannot add federator", "it belongs to cluster "+c.clusterID(leader))
	// It leads its own cluster, and sends the agents its empty list of SLAs. For one that restarts, its orders may come first.
	c.agents[0].kill()
	c.agents[0].start()
	c.await("the stranger to hear the agents", func() error {
		if stranger.measure()[`geopcap_reports_total{result="accepted"}`] < 30 {
			return errors.New("too few reports yet")
		}
		return nil
	})
	c.awaitFollowing(leader, c.agents...)
	for _, a := range c.agents {
		if strings.Contains(a.log(), "leader=stranger") {
			c.t.Errorf("%v followed the stranger", a)
		}
	}
	stranger.stop()
}

func joinWithAnotherKey(c *cluster) {
	host := c.federators[0]
	otherKeys := filepath.Join(c.dir, "other-tls")
	c.must(command(c.binary, "tls", "init", "--dir", otherKeys).Run())
	outsider := c.add(federator, "outsider", host.datacenter, host.site, 7440)
	outsider.flags = append(c.tlsFlags(host.String()), "--gossip-key-file", filepath.Join(otherKeys, "gossip.key"))
	outsider.start()
	outsider.awaitLog("cannot join", "gossip key", "no cluster yet")
	if strings.Contains(c.leader().log(), outsider.name) {
		c.t.Errorf("the leader has heard of %v", outsider)
	}
	outsider.stop()
}

// reportNonsense speaks for an agent that is stopped, so that only a report's own faults refuse it.
func reportNonsense(c *cluster) {
	const refusals = `geopcap_reports_total{result="refused"}`
	leader, absent := c.leader(), c.agents[2]
	absent.stop()
	defer absent.start()
	var before *geopcapv1.DatacenterStatus
	c.await("the hold to freeze", func() (err error) {
		before, err = leader.standing(absent.name)
		return errors.Join(err, mentions(before.GetCause(), "not reporting"))
	})
	counted := leader.measure()[refusals]

	type request = geopcapv1.ExchangeRequest
	cases := map[string]func(*request){
		"a hold of NaN":   func(r *request) { r.Standing.OverridesMs[carts] = math.NaN() },
		"a negative hold": func(r *request) { r.Standing.OverridesMs[carts] = -1 },
		"a negative count": func(r *request) {
			r.Standing.Proxies = []*geopcapv1.ProxyStatus{{Name: "p", Kind: "sidecar", HeldReads: -1}}
		},
		"a count of -1 as unsigned": func(r *request) {
			r.Report.Latency = &geopcapv1.Distribution{StepsUs: []int64{1}, Counts: []uint32{math.MaxUint32}}
		},
		"a thousand legs":      func(r *request) { r.Report.Legs = make([]*geopcapv1.LegReport, 1000) },
		"five megabytes":       func(r *request) { r.Report.Problem = strings.Repeat("x", 5<<20) },
		"another's datacenter": func(r *request) { r.Report.Datacenter = "dc1" },
	}
	client := geopcapv1.NewReportServiceClient(leader.clientAs(absent.String()))
	for name, spoil := range cases {
		// Were it taken, this override would become the hold.
		report := &request{Report: &geopcapv1.Report{Datacenter: absent.name}, Standing: &geopcapv1.Standing{OverridesMs: map[string]float64{carts: 444}}}
		spoil(report)
		stream, err := client.Exchange(c.t.Context())
		c.must(err)
		_, _ = stream.Send(report), stream.CloseSend() // Recv returns the cause
		_, err = stream.Recv()
		code := status.Code(err)
		realtest.Target(c.t, code == codes.InvalidArgument || code == codes.ResourceExhausted || code == codes.PermissionDenied, "%s: %v", name, err)
	}
	c.await("the refusals to be counted", func() error {
		if got := int(leader.measure()[refusals] - counted); got != len(cases) {
			return fmt.Errorf("%d of %d", got, len(cases))
		}
		return nil
	})
	after, err := leader.standing(absent.name)
	c.must(err)
	realtest.Target(c.t, after.GetHoldMs() == before.GetHoldMs(), "the hold was %v ms, and is %v ms", before.GetHoldMs(), after.GetHoldMs())
}
