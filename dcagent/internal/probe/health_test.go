package probe

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// faultyStore fails to prepare while down, and refuses writes while read-only.
type faultyStore struct {
	store.Store
	down, readOnly atomic.Bool
	prepares       atomic.Int32
}

func (s *faultyStore) Prepare(ctx context.Context) error {
	if s.prepares.Add(1); s.down.Load() {
		return errors.New("connection refused")
	}
	return s.Store.Prepare(ctx)
}

func (s *faultyStore) Write(ctx context.Context, key int, stamp store.Stamp) error {
	if s.readOnly.Load() {
		return errors.New("no MODIFY permission")
	}
	return s.Store.Write(ctx, key, stamp)
}

func awaitReport(t *testing.T, p *Prober, want func(control.Report) bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if report := mainReport(p); !want(report) {
			return fmt.Errorf("the last report is %+v", report)
		}
		return nil
	})
}

func measuring(r control.Report) bool {
	return r.Problem == "" && r.Legs["dc1"].Freshness.Missed().Samples > 0
}

func TestAStoreThatIsDownIsTriedLessAndLessOften(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &faultyStore{}
		s.down.Store(true)
		p := newProber(Config{Datacenter: "dc1", Store: s})
		background(t, p.Run)
		time.Sleep(time.Minute)
		// At 0, ¼, ¾, 1¾, 3¾ and 7¾ s, and then every 8 s.
		if tries, problem := s.prepares.Load(), mainReport(p).Problem; tries != 12 || problem != "connection refused" {
			t.Errorf("%d tries in a minute, and the problem is %q", tries, problem)
		}
	})
}

func TestAProblemLastsUntilProbesWorkAgain(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	s := &faultyStore{Store: newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}
	s.down.Store(true)
	p := newProber(Config{Datacenter: "dc1", Store: s})
	background(t, p.Run)
	awaitReport(t, p, func(r control.Report) bool { return r.Problem == "connection refused" })
	s.down.Store(false)
	awaitReport(t, p, measuring)

	s.readOnly.Store(true)
	refused := func(r control.Report) bool { return strings.Contains(r.Problem, "writes fail: no MODIFY permission") }
	awaitReport(t, p, refused)
	prepares := s.prepares.Load()
	awaitReport(t, p, func(r control.Report) bool {
		if !refused(r) {
			t.Fatalf("writes still fail, and the problem is %q", r.Problem)
		}
		return s.prepares.Load() > prepares+1
	})
	s.readOnly.Store(false)
	awaitReport(t, p, measuring)
}

func TestASilentPeerIsCutOffOnlyIfTheStoreIs(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Cut("dc1", "dc2")
	p := newProber(Config{Datacenter: "dc1", Store: newCluster(t, wan).Probes("dc1")})
	p.Direct(probing.Directions{Directions: control.Directions{Aims: nil, Visibility: false, Rate: probing.MaxRate}, Datacenters: []string{"dc1", "dc2"}})
	background(t, p.Run)
	awaitReport(t, p, func(r control.Report) bool { return r.CutOff })
	wan.Heal("dc1", "dc2")
	awaitReport(t, p, func(r control.Report) bool { return !r.CutOff && measuring(r) })
}
