package probe

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestSlotsKeepToTheRateAndNest(t *testing.T) {
	first := slotAt(1_800_000_000 * time.Second)
	for _, rate := range []int{20, 33, 200, 1999, MaxRate} {
		for second := range slot(100) {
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
		random := rand.New(rand.NewPCG(1, 2))
		_, next, _ := p.plan(nil, 0, random)
		p.shift = jump
		planned, _, planAt := p.plan(nil, next, random)
		if wait := planAt - p.clock.now(); wait > 100*ms || len(planned) > 20 {
			t.Errorf("after a jump of %v, %d operations are planned and the next in %v", jump, len(planned), wait)
		}
	}
}
