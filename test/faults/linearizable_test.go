//go:build linux

package faults_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

var seed = flag.Uint64("seed", 1, "decides the faults, their victims and lengths, the calls and the jitter; 0 draws one")

// round has clients call every federator before, during and after a fault, and judges what they saw.
func (c *cluster) round(f fault, random *rand.Rand) error {
	c.t.Helper()
	// Mostly the leader, whose faults have the most ways to go wrong.
	victim := c.leader()
	if follower := random.IntN(6); follower < 2 {
		victim = c.others(victim)[follower]
	}
	h := &history{prefix: fmt.Sprintf("r%08x-", random.Uint32()), began: time.Now()}
	stop := inBackground(h.clients(c.federators, random.Uint64())...)
	defer stop()
	awaitChanges := func() {
		enough := h.changes() + 5
		c.await("changes to be acknowledged", func() error {
			if h.changes() < enough {
				return fmt.Errorf("%d so far, around a %s of %v", h.changes(), f.name, victim)
			}
			return nil
		})
	}
	awaitChanges()
	f.strike(c, victim, random)
	c.mend()
	awaitChanges()
	stop()

	diverged := c.awaitAgreement()
	var names []string
	c.await("the SLAs", func() (err error) {
		names, err = h.readBack(victim)
		return err
	})
	c.t.Logf("%s, aimed at %s: %d calls, of which %d changes were acknowledged and %d in doubt", f.name, victim.name, len(h.operations), h.acknowledged, h.doubt)
	if err := errors.Join(diverged, h.check(c.dir)); err != nil {
		return fmt.Errorf("after a %s of %v: %w", f.name, victim, err)
	}
	c.deleteSLAs(names)
	return nil
}

// deleteSLAs keeps a long run below the limit on SLAs.
func (c *cluster) deleteSLAs(names []string) {
	c.await("a round's SLAs to be deleted", func() error {
		leader, failures := c.leader(), make([]error, len(names))
		var deleting sync.WaitGroup
		for i, name := range names {
			deleting.Go(func() {
				if _, err := call(c.t.Context(), leader.slas().DeleteSLA, &geopcapv1.DeleteSLARequest{Name: name}); status.Code(err) != codes.NotFound {
					failures[i] = err
				}
			})
		}
		deleting.Wait()
		return errors.Join(failures...)
	})
}

// seeded returns the test's randomness, and prints its seed if the test fails.
func seeded(t testing.TB) *rand.Rand {
	t.Helper()
	chosen := *seed
	if chosen == 0 {
		chosen = 1 + rand.Uint64N(1e9)
	}
	t.Logf("seed %d", chosen)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("FAILED with seed %d: repeat it with -seed %[1]d, or make soak SEED=%[1]d", chosen)
		}
	})
	return rand.New(rand.NewPCG(chosen, 0))
}

func shuffled(faults []fault, random *rand.Rand) []fault {
	faults = slices.Clone(faults)
	random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	return faults
}

func stayLinearizable(t *testing.T, delay time.Duration, faults ...fault) {
	needReal(t)
	random := seeded(t)
	c := startCluster(t, evenWAN(random.Uint64(), delay), fewProbes)
	for _, f := range shuffled(faults, random) {
		c.must(c.round(f, random))
	}
	c.awaitAgents()
}

func TestRealSLAsStayLinearizableAtShortRoundTrips(t *testing.T) {
	stayLinearizable(t, shortDelay, everyFault...)
}

func TestRealSLAsStayLinearizableAt300ms(t *testing.T) {
	stayLinearizable(t, longDelay, crash, longPause, partition, mute, flapping)
}

// The bugs are in an overlay of one build, so the product has no switch for them.
func TestRealPlantedBugsAreCaught(t *testing.T) {
	needReal(t)
	random := seeded(t)
	c := newCluster(t, evenWAN(random.Uint64(), longDelay))
	const askLeader, remember = "\treturn onLeader(ctx, f, readOnly,", "\tnext.remember(s, c)"
	var err error
	c.binary, err = build("planted",
		// Any federator answers a read from its own copy.
		edit{"federator/calls.go", askLeader, "\tif true {\n\t\treturn answer(f.replica.State())\n\t}\n" + askLeader},
		// Each replica dates a change by its own clock.
		edit{"federator/internal/state/command.go", remember, "\tc.Origin.UnixMilli = time.Now().UnixMilli()\n" + remember})
	c.must(err)
	err = c.startFederators().round(partition, random)
	if !errors.Is(err, errNotLinearizable) || !errors.Is(err, errDiverged) {
		t.Errorf("got %v, want both a history that is not linearizable and different hashes", err)
	}
}

func TestSoakUnderFaults(t *testing.T) {
	if *soakFor == 0 {
		t.Skip("set -soak to a duration")
	}
	random := seeded(t)
	c := startCluster(t, evenWAN(random.Uint64(), shortDelay))
	c.operate(setCarts)
	// Only short round trips fill the log fast enough to wait for a snapshot.
	passes := [...]struct {
		delay  time.Duration
		faults []fault
	}{{shortDelay, append(slices.Clone(everyFault), crashInSnapshot, pauseInSnapshot)}, {longDelay, everyFault}}
	for end, n := time.Now().Add(*soakFor), 0; time.Now().Before(end); n++ {
		pass := passes[n%len(passes)]
		t.Logf("round trips of %v", 2*pass.delay)
		setDelays(c.wan, pass.delay)
		for _, f := range shuffled(pass.faults, random) {
			if time.Now().Before(end) {
				c.must(c.round(f, random))
			}
		}
	}
	c.awaitAgents()
	c.awaitMet(c.leader())
}
