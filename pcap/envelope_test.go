package pcap_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// With a lognormal(3, 0.4) ms lag, t_c = 0 and t_a = 25 ms, a store that is 13.5%
// stale must be about 16% late.
func TestNoHoldBeatsTheEnvelope(t *testing.T) {
	const deadline = 25 * time.Millisecond
	random := rand.New(rand.NewPCG(3, 4))
	lags := make([]time.Duration, 50_000)
	for i := range lags {
		lags[i] = time.Duration(1e6 * math.Exp(3+0.4*random.NormFloat64()))
	}
	alpha := pcap.Envelope(pcap.Sketch(lags...), 0, deadline)
	if leastLate := alpha - 0.135; math.Abs(leastLate-0.16) > 0.008 {
		t.Errorf("the envelope allows %.3f late, want 0.16", leastLate)
	}
	for hold := time.Duration(0); hold < 2*deadline; hold += time.Millisecond {
		misses := 0
		for _, lag := range lags {
			if lag > hold {
				misses++
			}
			if hold > deadline {
				misses++
			}
		}
		const sketchError = 0.004
		if sum := float64(misses) / float64(len(lags)); sum < alpha-sketchError {
			t.Errorf("a hold of %v gives stale + late = %.3f, below the envelope of %.3f", hold, sum, alpha)
		}
	}
}

func TestEnvelopeWithoutADeadlineIsTheLoss(t *testing.T) {
	if got := pcap.Envelope(pcap.Sketch(time.Second, pcap.Never), time.Hour, pcap.Never); got != 0.5 {
		t.Errorf("got %v, want 0.5", got)
	}
}

func ExampleEnvelope() {
	const ms = time.Millisecond
	propagation := pcap.Sketch(20*ms, 30*ms, 40*ms, 80*ms)
	fmt.Println("stale + late is at least", pcap.Envelope(propagation, 10*ms, 50*ms))
	// Output: stale + late is at least 0.25
}
