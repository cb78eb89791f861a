package load

import (
	"math"
	"time"
)

// Durations are samples in rising order.
type Durations []time.Duration

// Quantile returns the least sample that a share q of them do not exceed, or 0 if there is none.
func (d Durations) Quantile(q float64) time.Duration {
	if len(d) == 0 {
		return 0
	}
	rank := int(math.Ceil(q * float64(len(d))))
	return d[min(max(rank, 1), len(d))-1]
}

// Median is the quantile at one half.
func (d Durations) Median() time.Duration { return d.Quantile(0.5) }
