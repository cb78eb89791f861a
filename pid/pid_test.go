package pid_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pid"
)

const ms = time.Millisecond

func drawGains(t *rapid.T) pid.Gains {
	gain := rapid.Float64Range(0, 2)
	return pid.Gains{P: gain.Draw(t, "P"), I: 0.05 + gain.Draw(t, "I"), D: gain.Draw(t, "D")}
}

func drawTime(t *rapid.T, least, most int) time.Duration {
	return time.Duration(rapid.IntRange(least, most).Draw(t, "ms")) * ms
}

func TestAwayFromItsLimitsItIsTheTextbookLaw(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		gains := drawGains(t)
		c := pid.New(gains)
		var sum, last float64
		for tick := range 20 {
			err := drawTime(t, -100, 100)
			e := float64(err)
			if tick == 0 {
				last = e
			}
			sum += e
			want := time.Duration(gains.P*e + gains.I*sum + gains.D*(e-last))
			last = e
			got := c.Step(err, -time.Hour, time.Hour)
			if terms := c.Terms(); (got-want).Abs() > 2 || (terms.P+terms.I+terms.D-want).Abs() > 3 {
				t.Fatalf("tick %d: got %v from %+v, want %v", tick, got, terms, want)
			}
		}
	})
}

func TestTheOutputLeavesALimitAsSoonAsTheErrorTurns(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		c := pid.New(drawGains(t))
		sign := rapid.SampledFrom([]time.Duration{-1, 1}).Draw(t, "sign")
		var low, high time.Duration
		for range 50 {
			low, high = drawTime(t, -50, 0), drawTime(t, 1, 50)
			if got := c.Step(sign*drawTime(t, 1, 10_000), low, high); got < low || got > high {
				t.Fatalf("%v is outside [%v, %v]", got, low, high)
			}
		}
		if got := c.Step(-sign*time.Microsecond, low, high); (sign > 0 && got == high) || (sign < 0 && got == low) {
			t.Fatalf("the output stays at %v", got)
		}
	})
}

func TestASpikeDoesNotThrowTheOutputTheOtherWay(t *testing.T) {
	c := pid.New(pid.Gains{P: 0.5, I: 0.5})
	c.Reset(30 * ms)
	if got := c.Step(math.MaxInt64, 0, 100*ms); got != 100*ms {
		t.Errorf("during the spike: got %v, want the limit", got)
	}
	if got := c.Step(0, 0, 100*ms); got != 30*ms {
		t.Errorf("after it: got %v, want 30ms again", got)
	}
}

func TestResetIsBumpless(t *testing.T) {
	c := pid.New(pid.Gains{P: 1, I: 1, D: 1})
	c.Step(70*ms, 0, time.Second)
	c.Reset(12 * ms)
	if got := c.Step(0, 0, time.Second); got != 12*ms {
		t.Errorf("got %v, want 12ms", got)
	}
}

// The expected holds of the two laws are traced by hand through the paper's listings.
func TestMultiplicativeFollowsThePapersListing(t *testing.T) {
	law, hold := pid.NewMultiplicative(ms, 5*ms), time.Duration(0)
	for tick, c := range []struct {
		excess float64
		want   time.Duration
	}{{0.1, 2}, {0.1, 6}, {0.1, 11}, {0.1, 16}, {0, 15}, {math.NaN(), 15}, {-0.1, 13}, {0.1, 14}, {-0.1, 13}} {
		if hold = law.Step(hold, c.excess); hold != c.want*ms {
			t.Fatalf("tick %d: got %v, want %v", tick, hold, c.want*ms)
		}
	}
}

func TestPaperFollowsThePapersListing(t *testing.T) {
	law, hold := pid.NewPaper(pid.Gains{P: 1, I: 0.5, D: 0.8}), time.Duration(0)
	for tick, c := range []struct {
		excess float64
		want   time.Duration
	}{{0.4, 920}, {0.1, 1030}, {math.NaN(), 1030}, {-0.2, 740}, {-0.6, -330}} {
		if hold = law.Step(hold, c.excess); hold != c.want*time.Microsecond {
			t.Fatalf("tick %d: got %v, want %v", tick, hold, c.want*time.Microsecond)
		}
	}
}
