package clocksync_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control/clocksync"
)

const ms = time.Millisecond

// world is a peer's clock, and the paths to it and back.
type world struct {
	skew, out, back time.Duration
	drift           float64

	now       time.Duration
	random    *rand.Rand
	estimator clocksync.Estimator
}

func newWorld(skew time.Duration) *world {
	return &world{skew: skew, out: 40 * ms, back: 40 * ms, random: rand.New(rand.NewPCG(1, 2))}
}

func (w *world) offset(at time.Duration) time.Duration {
	return w.skew + time.Duration(w.drift*float64(at))
}

// queueing is an exponential 0.5 ms, and now and then 30 ms.
func (w *world) queueing() time.Duration {
	if w.random.Float64() < 0.03 {
		return 30 * ms
	}
	return time.Duration(w.random.ExpFloat64() * float64(ms/2))
}

// run pings ten times a second, and returns how far the error strayed from the expected one.
func (w *world) run(span, expectedError time.Duration) (worst time.Duration) {
	const epoch = 1_800_000_000 * time.Second
	for end := w.now + span; w.now < end; w.now += 100 * ms {
		arrived := w.now + w.out + w.queueing()
		answered := arrived + time.Duration(w.random.Int64N(int64(100*ms)))
		received := answered + w.back + w.queueing()
		w.estimator.Add(clocksync.Exchange{
			Sent: epoch + w.now, PeerReceived: epoch + arrived + w.offset(arrived),
			PeerSent: epoch + answered + w.offset(answered), Received: epoch + received,
		})
		got, known := w.estimator.Offset(epoch + received)
		if !known {
			got = time.Hour
		}
		worst = max(worst, (got - w.offset(received) - expectedError).Abs())
	}
	return worst
}

func TestOffsetStaysWithinItsBudget(t *testing.T) {
	for name, c := range map[string]struct {
		change        func(*world)
		settle        time.Duration
		expectedError time.Duration
	}{
		"skew":               {func(*world) {}, 0, 0},
		"a step forward":     {func(w *world) { w.skew += 2 * time.Second }, 5 * time.Second, 0},
		"a step back":        {func(w *world) { w.skew -= 2 * time.Second }, 5 * time.Second, 0},
		"a step in the trip": {func(w *world) { w.skew += 10 * ms }, 15 * time.Second, 0},
		"a slower link":      {func(w *world) { w.out, w.back = 90*ms, 90*ms }, 0, 0},
		"an outage":          {func(w *world) { w.now += time.Minute }, 15 * time.Second, 0},
		"unequal paths":      {func(w *world) { w.out += 20 * ms }, 15 * time.Second, 10 * ms},
	} {
		for _, sign := range []int{1, -1} {
			w := newWorld(time.Duration(sign) * 500 * ms)
			w.drift = float64(sign) * 100e-6
			w.run(time.Minute, 0)
			c.change(w)
			w.run(c.settle, 0)
			// Until drift is known, the median of 20 s of readings is 10 s behind it.
			budget := ms / 2
			if c.settle == 5*time.Second {
				budget += ms
			}
			if worst := w.run(3*time.Minute, c.expectedError); worst > budget {
				t.Errorf("%s, sign %d: off by up to %v, want at most %v", name, sign, worst, budget)
			}
		}
	}
}

func TestOffsetIsKnownWithinASecond(t *testing.T) {
	w := newWorld(500 * ms)
	if _, known := w.estimator.Offset(0); known {
		t.Error("the offset is known before any ping")
	}
	w.run(500*ms, 0)
	if worst := w.run(5*time.Second, 0); worst > ms {
		t.Errorf("off by up to %v", worst)
	}
}

func TestImpossibleExchangesAreIgnored(t *testing.T) {
	var estimator clocksync.Estimator
	for range 20 {
		estimator.Add(clocksync.Exchange{Sent: 0, PeerReceived: 0, PeerSent: 50 * ms, Received: 10 * ms})
	}
	if offset, known := estimator.Offset(0); known {
		t.Errorf("negative round trips gave an offset of %v", offset)
	}
}
