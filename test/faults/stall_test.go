//go:build linux

package faults_test

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const giveWayLimit = 30 * time.Second

// stallDisk delays every fdatasync of the daemon by minutes, until mend is called.
func (d *daemon) stallDisk() (mend func()) {
	c := d.cluster
	tracer := command("strace", "--quiet=all", "--follow-forks", "--output=/dev/null", "--trace=fdatasync",
		"--inject=fdatasync:delay_enter=300s", "--attach="+strconv.Itoa(d.process.Pid))
	c.must(tracer.Start())
	mend = sync.OnceFunc(func() { _, _ = tracer.Process.Kill(), tracer.Wait() }) // Wait reports the kill
	c.t.Cleanup(mend)
	return mend
}

func TestRealALeaderWithAStalledDiskGivesWay(t *testing.T) {
	realtest.Need(t, "strace")
	needReal(t)
	c := newCluster(t, evenWAN(1, shortDelay)).startFederators()
	stalled := c.leader()
	mend := stalled.stallDisk()
	other := c.others(stalled)[0]
	took := c.await("a change under another leader", func() error {
		_, err := call(t.Context(), other.slas().SetSLA, &geopcapv1.SetSLARequest{Sla: register("changing", "v")})
		if status, _ := other.status(); status.GetLeader() == stalled.name {
			return errors.Join(fmt.Errorf("%v still leads", stalled), err)
		}
		return err
	})
	realtest.Target(t, took <= giveWayLimit, "changes worked again %v after the leader's disk stalled", took.Round(100*ms))
	if ready := stalled.measure()["geopcap_federator_ready"]; ready != 0 {
		t.Errorf("%v is ready with a stalled disk", stalled)
	}
	mend()
	stalled.awaitGauge("geopcap_federator_ready", 1)
	c.must(c.awaitAgreement())
}
