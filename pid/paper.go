package pid

import (
	"math"
	"time"
)

// Paper is the paper's geo law: a PID on the error in probability, whose output u
// is added to the hold as milliseconds. As in the paper, it has no anti-windup.
type Paper struct {
	gains     Gains
	sum, last float64
}

// NewPaper returns the law. The paper uses P = 1 and I = 0.5, with D = 0.5 for a
// latency SLA and 0.8 for a consistency SLA.
func NewPaper(gains Gains) *Paper { return &Paper{gains: gains} }

// Step returns the next hold, unclamped. A positive excess asks for a longer hold.
// One that is not finite changes nothing.
func (p *Paper) Step(hold time.Duration, excess float64) time.Duration {
	if math.IsNaN(excess) || math.IsInf(excess, 0) {
		return hold
	}
	p.sum += excess
	u := p.gains.P*excess + p.gains.D*(excess-p.last) + p.gains.I*p.sum
	p.last = excess
	return duration(float64(hold) + u*float64(time.Millisecond))
}
