package sim_test

import (
	"fmt"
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

// BenchmarkGeoSettling counts the ticks after the jump until the share stays within 0.02 of the best constant hold's.
func BenchmarkGeoSettling(b *testing.B) {
	header := "scenario\texact ms\thold ms"
	for _, law := range sim.Contenders() {
		header += "\t" + law.Name
	}
	printTable(b, "The paper's geo experiments: median ticks to settle (worst)", header+"\t", func(row rowFunc) {
		for _, c := range geoCases {
			s, line := builtIn(b, c.name), ""
			var ours sim.Summary
			sooner := true
			for i, law := range sim.Contenders() {
				after := s.Summarise(play(b, s, law.Law, seeds(b))...)[1]
				if line += fmt.Sprintf("\t%g (%g)", after.Settled.Median, after.Settled.Worst); i == 0 {
					ours = after
				} else if law.Tuning == (sim.Law{}).Tuning {
					sooner = sooner && ours.Settled.Median < after.Settled.Median
				}
			}
			row("%s\t%.2f\t%.2f%s\t%s", c.name, c.exact[1], milliseconds(ours.Hold), line, verdict(b, ours.Settled.Worst <= 5 && sooner))
		}
	})
}
