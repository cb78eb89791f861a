package control

import (
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/control/sliding"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

// fits turns series into curves, each at most once in a tick.
type fits struct {
	now       time.Time
	lags      map[span[pcap.Races]]*lagFit
	delays    map[span[pcap.Distribution]]*delayFit
	roundTrip map[[3]*delayFit]pcap.Curve
}

type span[T sliding.Mergeable[T]] struct {
	of      *series[T]
	horizon time.Duration
}

type lagFit struct {
	evidence[pcap.Lag]
	shape  pcap.Distribution // of steady
	latest pcap.Races
	races  evidence[pcap.Races]
}

// pausedBeyond is the share of races that recurring pauses made miss. It pools all
// beyond the gap, since a pause falls on whichever gaps were being probed at the time.
func (f *lagFit) pausedBeyond(gap time.Duration) float64 {
	if f.races.between == nil {
		return 0
	}
	_, all := f.races.all.Split(gap)
	_, calm := f.races.between.Split(gap)
	return max(all.Missed().Value-calm.Missed().Value, 0)
}

type delayFit struct {
	evidence[pcap.Distribution]
	latest pcap.Distribution
}

func newFits(now time.Time) *fits {
	return &fits{
		now:       now,
		lags:      map[span[pcap.Races]]*lagFit{},
		delays:    map[span[pcap.Distribution]]*delayFit{},
		roundTrip: map[[3]*delayFit]pcap.Curve{},
	}
}

// lag returns nil for a series that has gone silent.
func (f *fits) lag(s *series[pcap.Races], horizon time.Duration) *lagFit {
	if !s.live(f.now) {
		return nil
	}
	return memo(f.lags, span[pcap.Races]{s, horizon}, func() *lagFit {
		races := s.over(f.now, horizon)
		fit := &lagFit{latest: s.latest(f.now), races: races}
		fit.all, fit.burstiness = races.all.Fit(), races.burstiness
		if fit.steady = fit.all; races.paused {
			fit.steady = races.steady.Fit()
		}
		if races.between != nil {
			fit.between = new(races.between.Fit())
		}
		fit.shape = fit.steady.Distribution()
		return fit
	})
}

// delay returns nil for a series that has gone silent.
func (f *fits) delay(s *series[pcap.Distribution], horizon time.Duration) *delayFit {
	if !s.live(f.now) {
		return nil
	}
	return memo(f.delays, span[pcap.Distribution]{s, horizon}, func() *delayFit {
		return &delayFit{evidence: s.over(f.now, horizon), latest: s.latest(f.now)}
	})
}

// forwardedRead is the duration of a read that goes out, is served and comes back.
func (f *fits) forwardedRead(out, latency, back *delayFit) pcap.Curve {
	return memo(f.roundTrip, [3]*delayFit{out, latency, back}, func() pcap.Curve {
		// Put off, since a consistency SLA needs it only for its status.
		whole := sync.OnceValue(func() pcap.Curve {
			step := max(finiteQuantile(out.steady, 0.5)/200, time.Microsecond)
			served := wan.NewLink(coarse(out.steady, step)).Convolve(coarse(latency.steady, step))
			return wan.NewLink(back.steady).Plus(served)
		})
		return curve(func(t time.Duration) float64 { return whole().Tail(t) })
	})
}

// coarse rounds to the nearest step. A convolution costs the product of its terms' sizes.
func coarse(d pcap.Distribution, step time.Duration) pcap.Distribution {
	points := slices.Collect(d.Points())
	for i, p := range points {
		if p.Value != pcap.Never {
			points[i].Value = p.Value.Round(step)
		}
	}
	return pcap.NewDistribution(points...)
}

func memo[K comparable, V any](known map[K]V, key K, compute func() V) V {
	value, ok := known[key]
	if !ok {
		value = compute()
		known[key] = value
	}
	return value
}
