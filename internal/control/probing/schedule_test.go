package probing

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

func TestSlotsKeepToTheRateAndNest(t *testing.T) {
	first := slotAt(1_800_000_000 * time.Second)
	for _, rate := range []int{20, 33, 200, 1999, MaxRate} {
		for second := range Slot(100) {
			operations := 0
			for s := first + 1000*second; s < first+1000*(second+1); s++ {
				if s.active(rate) {
					operations += slotOperations
					if !s.active(rate + 1) {
						t.Fatalf("slot %d is active at %d a second, and not at more", s, rate)
					}
				}
			}
			if operations < rate-4*slotOperations || operations > rate+4*slotOperations {
				t.Fatalf("a second has %d operations, want about %d", operations, rate)
			}
		}
	}
}

func TestAJumpOfTheScheduleCausesNoStallAndNoBurst(t *testing.T) {
	for _, jump := range []time.Duration{-time.Hour, -10 * time.Second, 10 * time.Second} {
		p := newProber(Config{Datacenter: "dc1"})
		p.Plan(nil, 0)
		p.shift = jump
		planned, planAt := p.Plan(nil, 0)
		if wait := planAt - p.config.Clock.Now(); wait > 100*ms || len(planned) > 20 {
			t.Errorf("after a jump of %v, %d operations are planned and the next in %v", jump, len(planned), wait)
		}
	}
}

func TestWritesKeepUpWithAPeersReadsAndWithinTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		idle, busy := newProber(Config{Datacenter: "dc1"}), newProber(Config{Datacenter: "dc2"})
		wantPerSecond := func(when string, padding, wantReads, wantWrites int) {
			idle.Direct(Directions{Directions: control.Directions{Rate: 40}, Padding: padding})
			idle.next = 0
			planned, _ := idle.Plan(nil, 10*time.Second)
			writes := slices.DeleteFunc(slices.Clone(planned), func(op Operation) bool { return op.IsRead || op.Padding != padding })
			if reads := len(planned) - len(writes); (reads+5)/10 != wantReads || (len(writes)+5)/10 != wantWrites {
				t.Errorf("%s: %d reads and %d writes in ten seconds", when, reads, len(writes))
			}
		}
		wantPerSecond("alone", 0, 30, 10)
		converse(idle, busy, 10)
		wantPerSecond("beside a busy peer", 0, 30, 50)
		wantPerSecond("with 32 KiB each", 32<<10, 30, 8)
	})
}
