package sim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/config"
)

// longestDelay cuts off heavy tails, so that sums of delays cannot overflow.
const longestDelay = time.Hour

// Delay is a random duration: it maps a uniform number in [0, 1) to nanoseconds.
// A nil Delay takes no time.
type Delay func(u float64) float64

func (d Delay) at(u float64) float64 {
	if d == nil {
		return 0
	}
	return min(max(d(u), 0), float64(longestDelay))
}

func (d Delay) draw(random *rand.Rand) time.Duration {
	if d == nil {
		return 0
	}
	// Never zero, where a normal's quantile is infinite.
	return time.Duration(d.at(max(random.Float64(), 1e-16)))
}

// toward moves every quantile a part of the way to the other's.
func (d Delay) toward(other Delay, progress float64) Delay {
	return func(u float64) float64 { return (1-progress)*d.at(u) + progress*other.at(u) }
}

func standardNormal(u float64) float64 { return math.Sqrt2 * math.Erfinv(2*u-1) }

// paretoAndExponential is the mixture that PBS fits, with its parameters in milliseconds.
func paretoAndExponential(paretoShare, least, shape, rate float64) Delay {
	const ms = float64(time.Millisecond)
	return func(u float64) float64 {
		if u < paretoShare {
			return ms * least * math.Exp(-math.Log(1-u/paretoShare)/shape)
		}
		return ms * -math.Log((1-u)/(1-paretoShare)) / rate
	}
}

var errDelayForm = errors.New(`want a time, "normal MEAN DEVIATION", "lognormal MEDIAN SIGMA", ` +
	`"exponential LEAST MEAN-EXCESS" or "measured TIME TIME ..."`)

// parseDelay reads a constant time, or the name of a distribution and its parameters.
func parseDelay(text string) (Delay, error) {
	words := config.Words(strings.ToLower(text))
	if len(words) == 0 {
		return nil, errDelayForm
	}
	switch name, parameters := words[0], words[1:]; {
	case name == "normal" && len(parameters) == 2:
		p, err := parseTimes(parameters)
		return func(u float64) float64 { return p[0] + p[1]*standardNormal(u) }, err
	case name == "exponential" && len(parameters) == 2:
		p, err := parseTimes(parameters)
		return func(u float64) float64 { return p[0] - p[1]*math.Log(1-u) }, err
	case name == "lognormal" && len(parameters) == 2:
		sigma, err := config.ParseNumber(parameters[1])
		if valid := err == nil && sigma >= 0 && sigma <= 5; !valid {
			return nil, errors.New("want a sigma from 0 to 5, without a unit")
		}
		p, err := parseTimes(parameters[:1])
		return func(u float64) float64 { return p[0] * math.Exp(sigma*standardNormal(u)) }, err
	case name == "measured" && len(parameters) > 0:
		samples, err := parseTimes(parameters)
		slices.Sort(samples)
		return func(u float64) float64 { return samples[int(u*float64(len(samples)))] }, err
	case name[0] >= 'a':
		return nil, errDelayForm
	}
	p, err := parseTimes([]string{text})
	return func(float64) float64 { return p[0] }, err
}

func parseTimes(words []string) ([]float64, error) {
	times := make([]float64, len(words))
	for i, word := range words {
		d, err := config.ParseDuration(word)
		if err != nil {
			return nil, err
		}
		if d < 0 || d > longestDelay {
			return nil, fmt.Errorf("want times from 0 to %v", longestDelay)
		}
		times[i] = float64(d)
	}
	return times, nil
}

// parseTrace reads milliseconds, without their unit, since there are thousands.
func parseTrace(text string) (trace []time.Duration, err error) {
	for word := range strings.FieldsSeq(text) {
		number, err := config.ParseNumber(word)
		if valid := err == nil && number >= 0 && number*float64(time.Millisecond) <= float64(longestDelay); !valid {
			return nil, fmt.Errorf("want milliseconds from 0 to %d, and not %.40q", longestDelay.Milliseconds(), word)
		}
		trace = append(trace, time.Duration(number*float64(time.Millisecond)))
	}
	return trace, nil
}
