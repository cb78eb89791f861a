package sim_test

import (
	"math"
	"testing"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

// geoCase has the exact geo-delays before and after the jump, in milliseconds,
// from a separate Monte Carlo of 400,000 samples (±0.03).
type geoCase struct {
	name  string
	exact [2]float64
}

var geoCases = []geoCase{
	{"geo-late-quickest", [2]float64{4.96, 2.99}},
	{"geo-late-all", [2]float64{2.57, 0.48}},
	{"geo-stale-all", [2]float64{0.51, 2.58}},
	{"geo-stale-quickest", [2]float64{0, 0.11}},
}

// geoRuns spares the second benchmark that wants the same runs.
var geoRuns = map[[2]string][]sim.Run{}

func playGeo(b *testing.B, name string, law sim.Contender) (*sim.Simulator, []sim.Run) {
	s, key := builtIn(b, name), [2]string{name, law.Name}
	if geoRuns[key] == nil {
		geoRuns[key] = play(b, s, law.Law, seeds(b))
	}
	return s, geoRuns[key]
}

func BenchmarkGeoSettling(b *testing.B) {
	eachLaw(b, "within 0.02 of the target at most 2 ticks after the jump", "scenario\tmedian\tworst\t",
		func(b *testing.B, law sim.Contender, row rowFunc) {
			for _, c := range geoCases {
				s, runs := playGeo(b, c.name, law)
				wait := s.Summarise(runs...)[1].Settled
				row("%s\t%g\t%g\t%s", c.name, wait.Median, wait.Worst, verdict(b, wait.Worst <= 2))
			}
		})
}

func BenchmarkGeoSettledDelay(b *testing.B) {
	eachLaw(b, "within 0.1 ms of the exact geo-delay", "scenario\tphase\texact ms\tmean ms\tworst seed's error\t",
		func(b *testing.B, law sim.Contender, row rowFunc) {
			for _, c := range geoCases {
				s, runs := playGeo(b, c.name, law)
				for phase, all := range s.Summarise(runs...) {
					worst := 0.0
					for _, run := range runs {
						worst = max(worst, math.Abs(milliseconds(s.Summarise(run)[phase].Hold)-c.exact[phase]))
					}
					row("%s\t%v\t%.2f\t%.3f\t%.3f\t%s", c.name, all.From, c.exact[phase], milliseconds(all.Hold), worst, verdict(b, worst <= 0.1))
				}
			}
		})
}

// atDefaults gives a geo experiment the probe rates and the laxity that ship.
func atDefaults(s *sim.Simulator) *sim.Simulator {
	s.ProbeRate, s.PingRate, s.SLA.Laxity = 200, 10, nil
	return s
}

func BenchmarkGeoRecovery(b *testing.B) {
	eachLaw(b, "the SLA is kept again at most 3 s after the jump, at the default probe rate and laxity",
		"scenario\tmedian s\tworst s\thold ms\tbest ms\t",
		func(b *testing.B, law sim.Contender, row rowFunc) {
			for _, c := range geoCases {
				s := atDefaults(builtIn(b, c.name))
				after := s.Summarise(play(b, s, law.Law, seeds(b))...)[1]
				row("%s\t%g\t%g\t%.2f\t%.2f\t%s", c.name, after.Kept.Median, after.Kept.Worst,
					milliseconds(after.Hold), milliseconds(after.BestHold), verdict(b, after.Kept.Worst <= 3))
			}
		})
}
