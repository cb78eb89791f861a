//go:build linux

package faults_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	failoverLimit = 10 * time.Second
	holdMoveLimit = 0.1
	pauseLimit    = 2 * time.Second
)

// failOver kills the leader in the midst of changes. It returns the time until a survivor
// acknowledged one that was sent afterwards, and how far the holds moved until it steered them.
func (c *cluster) failOver() (outage time.Duration, moved float64) {
	leader := c.leader()
	c.awaitMet(leader)
	survivors, watched := c.others(leader), c.watchHolds(c.agents...)
	change := func(ctx context.Context, f *daemon) error {
		_, err := f.slas().SetSLA(ctx, &geopcapv1.SetSLARequest{Sla: register("changing", fmt.Sprint("v", rand.Uint32()))})
		return err
	}
	// So that one survivor's log may be the longer.
	stop := inBackground(func(ctx context.Context) {
		for ctx.Err() == nil {
			_ = change(ctx, leader)
		}
	})
	time.Sleep(rand.N(time.Second))
	died := time.Now()
	leader.kill()
	stop()
	c.await("a change", func() error { return change(c.t.Context(), survivors[0]) })
	outage = time.Since(died)

	c.awaitFollowing(c.leader(), c.agents...)
	time.Sleep(3 * time.Second) // its first orders
	for _, s := range watched() {
		moved = max(moved, s.moved())
	}
	leader.start()
	c.must(c.awaitAgreement())
	return outage, moved
}

func (c *cluster) awaitFollowing(leader *daemon, agents ...*daemon) {
	c.t.Helper()
	for _, a := range agents {
		c.await(fmt.Sprintf("%v to follow %v", a, leader), func() error {
			status, err := a.status()
			return errors.Join(err, mentions(status.GetLeader(), leader.name))
		})
	}
}

func startCarts(t testing.TB, delay time.Duration) *cluster {
	needReal(t)
	c := startCluster(t, evenWAN(seeded(t).Uint64(), delay))
	c.operate(setCarts)
	c.awaitMet(c.leader())
	return c
}

// BenchmarkFailover holds every one of 12 deaths to the limits, and needs a quiet machine.
func BenchmarkFailover(b *testing.B) {
	c := startCarts(b, longDelay)
	var outages []time.Duration
	var furthest float64
	for range 12 {
		outage, moved := c.failOver()
		b.Logf("changes worked again after %v, and a hold moved by %.1f%%", outage.Round(100*ms), 100*moved)
		outages, furthest = append(outages, outage.Round(100*ms)), max(furthest, moved)
	}
	slices.Sort(outages)
	realtest.Target(b, slices.Max(outages) <= failoverLimit, "changes worked again after %v; the limit is %v", outages, failoverLimit)
	realtest.Target(b, furthest <= holdMoveLimit, "a hold moved by at most %.1f%%; the limit is 10%%", 100*furthest)
}

func TestRealTheLeaderDiesAndThenAllFederators(t *testing.T) {
	c := startCarts(t, longDelay)
	shops := []shop{c.openShop(c.agents[0]), c.openShop(c.agents[1])}
	stopReading := c.keepReading(shops...)

	// These margins are for a noisy machine. BenchmarkFailover holds failovers to the limits, and
	// the loop's own tests show on virtual time that a new leader leaves the holds alone.
	outage, moved := c.failOver()
	realtest.Target(t, outage <= 3*failoverLimit, "changes worked again after %v", outage.Round(100*ms))
	realtest.Target(t, moved <= 1, "a hold moved by %.1f%%", 100*moved)

	c.operate("pause")
	paused := c.awaitHolds(0, 0).Round(100 * ms)
	c.operate("resume")
	resumed := c.awaitHolds(longDelay-freshWithin, anyLonger).Round(100 * ms)
	realtest.Target(t, max(paused, resumed) <= 5*pauseLimit, "every hold was zero %v after 'pause' returned, and back %v after 'resume'", paused, resumed)
	restarted := c.agents[2]
	c.await("the resumption to be saved", func() error {
		if strings.Contains(restarted.contents()["agent.json"], "paused") {
			return errors.New("agent.json is paused")
		}
		return nil
	})

	for _, f := range c.federators {
		f.kill()
	}
	restarted.kill()
	restarted.start()
	var hold time.Duration
	c.await("the restarted agent", func() (err error) { hold, err = restarted.hold(); return err })
	// No shorter hold can cover the link.
	realtest.Target(t, hold >= longDelay-freshWithin, "with no federator, an agent restarted with a hold of %v", hold)
	farShop := c.openShop(restarted)
	c.wantKept("after the agent's restart", shops[0], farShop)

	// Beyond any hold that a noisy machine has caused so far.
	const slower = 400 * ms
	setDelays(c.wan, slower)
	t.Logf("the agents' own loops followed a slower link %v after it changed", c.awaitHolds(slower-freshWithin, anyLonger).Round(100*ms))
	c.wantKept("on the slower link", farShop, shops[1])
	stopReading()

	setDelays(c.wan, longDelay)
	c.awaitMet(c.startFederators().leader())
}

var followedTerm = regexp.MustCompile(`following a federator.* term=(\d+)`)

// The leader's orders are stuck on their way while another is elected, and then arrive.
func TestRealADeposedLeadersOrdersAreIgnored(t *testing.T) {
	needReal(t)
	c := startCluster(t, evenWAN(seeded(t).Uint64(), shortDelay), fewProbes)
	old := c.leader()
	witness := c.agents[slices.Index(c.federators, c.others(old)[0])]
	c.awaitFollowing(old, witness)
	c.eachLink(old, c.wan.CutOneWay)
	c.await("a new leader's orders", func() error {
		status, err := witness.status()
		if followed := status.GetLeader(); followed == "" || followed == old.name {
			return errors.Join(fmt.Errorf("%v follows %q", witness, followed), err)
		}
		return nil
	})
	// TCP now delivers them, unless the stream was given up meanwhile. Either way the agent must not turn back.
	c.mend()
	c.must(c.awaitAgreement())
	c.awaitFollowing(c.leader(), witness)
	var terms []int
	for _, line := range followedTerm.FindAllStringSubmatch(witness.log(), -1) {
		term, err := strconv.Atoi(line[1])
		c.must(err)
		terms = append(terms, term)
	}
	realtest.Target(t, len(terms) >= 2 && slices.IsSorted(terms), "%v followed the leaders of the terms %v", witness, terms)
}
