package pid

import (
	"math"
	"time"
)

// Multiplicative is the paper's single-datacenter law. Its step doubles while the
// direction stays, and falls back to one unit when it turns. It never rests: at
// best it swings by one unit.
type Multiplicative struct {
	unit, maxStep, step time.Duration
	rising              bool
}

// NewMultiplicative returns the law with a positive unit step (1 ms in the paper)
// and a cap on the step (its MAX_INC), which is at least the unit.
func NewMultiplicative(unit, maxStep time.Duration) *Multiplicative {
	return &Multiplicative{unit: unit, maxStep: max(maxStep, unit), step: unit, rising: true}
}

// Step returns the next hold, unclamped. A positive excess asks for a longer hold,
// and NaN for no change.
func (m *Multiplicative) Step(hold time.Duration, excess float64) time.Duration {
	if math.IsNaN(excess) {
		return hold
	}
	if rising := excess > 0; rising == m.rising {
		m.step += min(m.step, m.maxStep-m.step)
	} else {
		m.step, m.rising = m.unit, rising
	}
	if m.rising {
		return hold + m.step
	}
	return hold - m.step
}
