// Package present turns the simulator's results into tables, JSON, CSV and plots.
package present

import (
	"context"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

// Result is what one scenario gave: runs or, for a sweep, curves.
type Result struct {
	*sim.Simulator
	Runs   []sim.Run
	Curves []sim.Curve
}

// Play runs a scenario for count seeds, from first up. A sweep takes only the first.
func Play(ctx context.Context, s *sim.Simulator, law sim.Law, first uint64, count int) (r Result, err error) {
	if r.Simulator = s; s.Sweep != nil {
		r.Curves, err = s.Curves(ctx, law, first)
	} else {
		r.Runs, err = s.Runs(ctx, law, first, count)
	}
	return r, err
}
