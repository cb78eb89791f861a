package control

import (
	"testing"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// A link that came back slower has raised the hold, and is silent again before the limit ends.
func TestTheLimitAfterACutNeverLowersAHold(t *testing.T) {
	before := 30 * time.Millisecond
	h := healing{before: &before, left: time.Minute}
	v := view{sla: &pcap.SLA{FreshWithin: 10 * time.Millisecond}, scene: &scene{legs: []*leg{{condition: Silent}}, silent: 1}}
	for _, c := range []struct{ from, to, want time.Duration }{{100, 100, 100}, {100, 300, 100}, {100, 60, 60}, {30, 300, 40}} {
		if got := h.limit(v, c.from*time.Millisecond, c.to*time.Millisecond); got != c.want*time.Millisecond {
			t.Errorf("from %d to %d ms: got %v, want %d ms", c.from, c.to, got, c.want)
		}
	}
}

// A link may come back too lossy to count on, so that its leg never returns to the solve.
func TestTheLimitAfterACutEndsThoughALegStaysOut(t *testing.T) {
	var h healing
	whole := view{sla: &pcap.SLA{}, scene: &scene{}}
	h.advance(whole, false, 30*time.Millisecond)
	h.advance(view{scene: &scene{unreachable: 1}}, true, 30*time.Millisecond)
	limited := time.Duration(0)
	for ; limited < time.Hour && h.limit(whole, 0, time.Second) < time.Second; limited += Tick {
		h.advance(whole, true, 30*time.Millisecond)
	}
	if limited != 3*time.Minute {
		t.Errorf("the hold was limited for %v, want 3 minutes", limited)
	}
}
