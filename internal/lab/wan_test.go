package lab_test

import (
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab"
)

func TestDelayIsTheLinkPlusExponentialJitter(t *testing.T) {
	draw := func(seed uint64) []time.Duration {
		wan := lab.ThreeDatacenters(seed)
		delays := make([]time.Duration, 10_000)
		for i := range delays {
			delays[i] = wan.Delay(lab.Route{From: "dc2", To: "dc1"})
		}
		return delays
	}
	if !slices.Equal(draw(1), draw(1)) || slices.Equal(draw(1), draw(2)) {
		t.Error("the seed does not decide the delays")
	}
	sorted := slices.Sorted(slices.Values(draw(1)))
	// An exponential of mean 1 has its median at ln 2 and its 90th percentile at ln 10.
	for rank, want := range map[int]time.Duration{0: 35_000_000, 5000: 35_693_147, 9000: 37_302_585} {
		if got := sorted[rank]; (got - want).Abs() > 100*time.Microsecond {
			t.Errorf("delay %d of 10000 is %v, want %v", rank, got, want)
		}
	}
}

func TestStalledMessageSetsOutAgainOnHealing(t *testing.T) {
	wan := linked(lab.Link{Delay: 20 * ms})
	wan.Cut("a", "b")
	line := lab.NewLine[int](wan, lab.Route{From: "a", To: "b"}, 1)
	if !line.TrySend(1) || line.TrySend(2) {
		t.Fatal("a line with room for one message did not take exactly one")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 30*ms)
	defer cancel()
	if line.Send(ctx, 3) == nil {
		t.Fatal("a full line took another message")
	}

	healed := time.Now()
	wan.Heal("a", "b")
	_ = line.Run(t.Context(), func(message int) error {
		if took := time.Since(healed); message != 1 || took < 20*ms {
			t.Errorf("message %d arrived %v after healing, want 1 after 20ms", message, took)
		}
		return io.EOF
	})
}
