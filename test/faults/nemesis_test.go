//go:build linux

package faults_test

import (
	"math/rand/v2"
	"os"
	"syscall"
	"time"
)

// A fault strikes a federator or its datacenter's links, and returns when it has lasted
// long enough. [cluster.mend] ends it.
type fault struct {
	name   string
	strike func(c *cluster, victim *daemon, random *rand.Rand)
}

// outage draws a time that outlasts the timeouts, so that it may end before, during or after an election.
func outage(random *rand.Rand) time.Duration {
	return 3*time.Second + between(random, 0, 4*time.Second)
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// lasting makes a fault of something that is done once.
func lasting(name string, begin func(c *cluster, victim *daemon)) fault {
	return fault{name, func(c *cluster, victim *daemon, random *rand.Rand) {
		begin(c, victim)
		time.Sleep(outage(random))
	}}
}

var (
	crash     = lasting("kill -9", func(_ *cluster, victim *daemon) { victim.kill() })
	longPause = lasting("pause", func(_ *cluster, victim *daemon) { victim.signal(syscall.SIGSTOP) })
	partition = lasting("full partition", func(c *cluster, victim *daemon) { c.eachLink(victim, c.wan.Cut) })
	mute      = lasting("outbound partition", func(c *cluster, victim *daemon) { c.eachLink(victim, c.wan.CutOneWay) })
	deaf      = lasting("inbound partition", func(c *cluster, victim *daemon) {
		c.eachLink(victim, func(own, other string) { c.wan.CutOneWay(other, own) })
	})
	oneLink = lasting("cut of one link", func(c *cluster, victim *daemon) {
		c.wan.Cut(victim.datacenter, c.others(victim)[0].datacenter)
	})
	flapping = fault{"flapping partition", func(c *cluster, victim *daemon, random *rand.Rand) {
		for range 3 {
			c.eachLink(victim, c.wan.Cut)
			time.Sleep(between(random, 300*ms, 3*time.Second))
			c.eachLink(victim, c.wan.Heal)
			time.Sleep(between(random, 100*ms, time.Second))
		}
	}}
	crashOfAll = fault{"kill -9 of all", func(c *cluster, _ *daemon, _ *rand.Rand) {
		for _, f := range c.federators {
			f.kill()
		}
	}}
	// diskLoss wipes one of the only two disks that hold the latest changes, while the other is out of reach.
	diskLoss = fault{"loss of a disk", func(c *cluster, _ *daemon, random *rand.Rand) {
		leader := c.leader()
		followers := c.others(leader)
		behind, wiped := followers[0], followers[1]
		behind.kill()
		time.Sleep(between(random, time.Second, 2*time.Second))
		c.eachLink(leader, c.wan.Cut)
		wiped.kill()
		c.must(os.RemoveAll(wiped.dataDir))
		wiped.start()
		behind.start()
		// Long enough for the two to elect a leader, if they could.
		time.Sleep(4*time.Second + outage(random))
	}}

	everyFault = []fault{crash, longPause, partition, mute, deaf, oneLink, flapping, crashOfAll, diskLoss}
)
