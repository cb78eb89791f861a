package probe

import (
	"context"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// steadyClock is the wall clock as it read at the start, moved on by the
// monotonic clock: a step of the wall clock does not show in any gap.
type steadyClock struct {
	started time.Time
	epoch   time.Duration // its reading then
}

func newSteadyClock() steadyClock {
	now := time.Now()
	return steadyClock{now, time.Duration(now.UnixNano())}
}

func (c steadyClock) Now() time.Duration { return c.epoch + time.Since(c.started) }

// WallShift is the wall clock less this one.
func (c steadyClock) WallShift() time.Duration {
	now := time.Now()
	return time.Duration(now.UnixNano()) - c.epoch - now.Sub(c.started)
}

func (c steadyClock) time(t time.Duration) time.Time { return c.started.Add(t - c.epoch) }

// Now reads the steady clock on which the prober measures. It takes no lock.
func (p *Prober) Now() time.Duration { return p.clock.Now() }

// SharedShift is the clock that all agents share, less [Prober.Now].
func (p *Prober) SharedShift() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.ScheduleShift()
}

// Offset is another agent's steady clock less ours, once pings have shown it.
func (p *Prober) Offset(datacenter string) (time.Duration, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Offset(datacenter)
}

// watchChrony follows chrony's bound on the wall clock's error, where chronyc is installed.
func (p *Prober) watchChrony(ctx context.Context) {
	const every = 10 * time.Second
	chronyc, err := exec.LookPath("chronyc")
	for ticks := time.Tick(every); err == nil; {
		limited, cancel := context.WithTimeout(ctx, every)
		// A failure leaves no output, and so no bound.
		tracking, _ := exec.CommandContext(limited, chronyc, "-c", "-n", "tracking").Output() //nolint:gosec // the operator's own chronyc
		cancel()
		p.mu.Lock()
		p.core.BoundWallClock(chronyBound(string(tracking)))
		p.mu.Unlock()
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// chronyBound is |offset| + root dispersion + half the root delay, as chronyc's manual gives it. It is 0 for a clock that is not synchronised.
func chronyBound(tracking string) time.Duration {
	const offset, rootDelay, rootDispersion, leapStatus = 4, 10, 11, 13
	// A reference of 127.127.1.1 is chrony's local mode, which follows nothing.
	fields := strings.Split(strings.TrimSpace(tracking), ",")
	if len(fields) <= leapStatus || fields[leapStatus] == "Not synchronised" || fields[0] == "7F7F0101" {
		return 0
	}
	var seconds float64
	for field, weight := range map[int]float64{offset: 1, rootDelay: 0.5, rootDispersion: 1} {
		value, err := strconv.ParseFloat(fields[field], 64)
		if usable := err == nil && math.Abs(value) < time.Hour.Seconds(); !usable {
			return 0
		}
		seconds += weight * math.Abs(value)
	}
	return max(time.Duration(seconds*float64(time.Second)), time.Microsecond)
}
