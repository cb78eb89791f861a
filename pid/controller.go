// Package pid holds the control laws that move a hold: a PID [Controller] on an
// error in time, and the paper's two laws, [Multiplicative] and [Paper], on an
// error in probability.
//
// The paper's laws take an excess that is positive when the hold is too short: the
// stale fraction less its target or, for a latency SLA, the target less the late fraction.
//
// No law has a clock: each call of Step is one tick. None is safe for concurrent use.
package pid

import (
	"math"
	"time"
)

// Gains weigh the error (P), its sum over the ticks (I) and its change since the
// last tick (D). They must be finite and not negative.
type Gains struct{ P, I, D float64 }

// Terms are the parts of an output, before it is clamped.
type Terms struct{ P, I, D time.Duration }

// Controller is a PID controller in positional form, with a clamped output and
// anti-windup.
type Controller struct {
	gains Gains
	// The terms, in nanoseconds. As floats they neither overflow nor drop small errors.
	p, i, d float64
	lastErr float64
	stepped bool
}

// New returns a controller whose output starts at zero.
func New(gains Gains) *Controller { return &Controller{gains: gains} }

// Step returns the output for this tick's error, within [low, high]; if the limits
// cross, high wins. A positive error raises the output. The limits may change at
// every step, and the output leaves one as soon as the error turns.
func (c *Controller) Step(err, low, high time.Duration) time.Duration {
	e, floor, ceiling := float64(err), float64(low), float64(high)
	c.p, c.d = c.gains.P*e, 0
	if c.stepped {
		c.d = c.gains.D * (e - c.lastErr)
	}
	c.lastErr, c.stepped = e, true

	c.i = clamp(c.i, floor, ceiling)
	growth := c.gains.I * e
	wanted := c.p + c.i + growth + c.d

	// Back-calculation: the integral gives back what the limit cut off. It gives no
	// more than it just gained, or one spike in P would drive it the other way.
	cut := wanted - clamp(wanted, floor, ceiling)
	growth -= clamp(cut, min(growth, 0), max(growth, 0))
	c.i = clamp(c.i+growth, floor, ceiling)

	return clamp(duration(wanted), low, high)
}

// Reset forgets the past and carries on from output without a bump: the next step
// returns it if its error is zero, and has no derivative term.
func (c *Controller) Reset(output time.Duration) {
	*c = Controller{gains: c.gains, i: float64(output)}
}

// Terms returns the terms as the last step left them.
func (c *Controller) Terms() Terms {
	return Terms{P: duration(c.p), I: duration(c.i), D: duration(c.d)}
}

func clamp[T float64 | time.Duration](value, low, high T) T { return min(max(value, low), high) }

// duration rounds, and saturates where a conversion would be undefined.
func duration(nanoseconds float64) time.Duration {
	switch {
	case nanoseconds >= math.MaxInt64:
		return math.MaxInt64
	case nanoseconds <= math.MinInt64:
		return math.MinInt64
	}
	return time.Duration(math.Round(nanoseconds))
}
