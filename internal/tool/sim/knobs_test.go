package sim_test

import (
	"math"
	"slices"
	"testing"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/pcap"
)

// throughout fails at the first tick of a period, in seconds, that is not as wanted.
func throughout(t *testing.T, run sim.Run, from, to int, want string, good func(sim.Tick) bool) {
	t.Helper()
	if i := slices.IndexFunc(run.Ticks[from:to], func(tick sim.Tick) bool { return !good(tick) }); i >= 0 {
		t.Errorf("want %s from %d to %d s, got %+v", want, from, to, run.Ticks[from+i])
	}
}

func at(level pcap.Level) func(sim.Tick) bool {
	return func(tick sim.Tick) bool { return tick.Level == level }
}

func TestTheLevelRisesWhileItIsFasterThanTheHoldAndAvailable(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	run := play(t, scenario(t, `
duration: 150s
datacenters: [dc1]
sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms, max-level: ALL}
changes:
  - {at: 15s, store: {write: measured 1ms 1ms 1ms 1ms 1ms 1ms 1ms 80ms}}
  - {at: 50s, store: {down: 2}}
  - {at: 65s, store: {down: 0}}
  - {at: 100s, store: {fit: lnkd-ssd}}`), sim.Law{}, 1)[0]
	throughout(t, run, 0, 15, "the client's level", at(pcap.OwnLevel))
	// One replica lacks the write an eighth of the time, and two replicas 1/64.
	throughout(t, run, 35, 50, "an unheld quorum", func(tick sim.Tick) bool {
		return tick.Level == pcap.LocalQuorum && tick.Hold == 0 && math.Abs(tick.Stale-1.0/64) < 0.003 && tick.State == control.Met
	})
	throughout(t, run, 50, 65, "the full hold at the client's level", func(tick sim.Tick) bool {
		return tick.Level == pcap.OwnLevel && tick.Stale <= 0.05
	})
	throughout(t, run, 90, 100, "a quorum again", at(pcap.LocalQuorum))
	throughout(t, run, 145, 150, "the client's level again", at(pcap.OwnLevel))
}

func TestAcrossAnOceanTheLevelRisesOnlyWhereNoHoldCanAndItsCeilingAllows(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for limits, want := range map[string]struct {
		level pcap.Level
		state control.State
	}{
		"max-level: ALL":                         {pcap.OwnLevel, control.Met},
		"max-level: ALL, max-hold: 5ms":          {pcap.EachQuorum, control.Met},
		"max-level: local-quorum, max-hold: 5ms": {pcap.OwnLevel, control.Infeasible},
		"max-hold: 5ms":                          {pcap.OwnLevel, control.Infeasible},
	} {
		run := play(t, scenario(t, `
duration: 30s
datacenters: [dc1, dc2]
sla: {stale: 10%%, fresh-within: 10ms, deadline: 100ms, %s}
links: [{delay: exponential 35ms 1ms}]`, limits), sim.Law{}, 1)[0]
		throughout(t, run, 20, 30, limits+" to end otherwise", func(tick sim.Tick) bool {
			return tick.Level == want.level && tick.State == want.state && (tick.Stale <= 0.1) == (want.state == control.Met)
		})
	}
}

func TestTheRepairRateRisesForMissedWritesAndFallsAgain(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	const outage = `
duration: 200s
datacenters: [dc1, dc2]
sla: {stale: 4%%, fresh-within: 100ms, deadline: 100ms, max-repair: %s}
changes: [{at: 10s, %s}, {at: 50s, store: {down: 0}, links: [{loss: 0}]}]`
	for _, fault := range []string{"store: {down: 1}", "links: [{loss: 100%}]"} {
		// The cap of 0.01% repairs next to nothing, but still counts the old rows.
		without, with := play(t, scenario(t, outage, "0.01%", fault), sim.Law{}, 1)[0], play(t, scenario(t, outage, "50%", fault), sim.Law{}, 1)[0]
		throughout(t, with, 0, 50, "no repair", func(tick sim.Tick) bool { return tick.Repair == 0 })
		throughout(t, with, 0, 200, "a rate within the cap", func(tick sim.Tick) bool { return tick.Repair <= 0.5 })
		throughout(t, with, 65, 70, "the cap", func(tick sim.Tick) bool { return tick.Repair == 0.5 })
		throughout(t, with, 190, 200, "no more repair", func(tick sim.Tick) bool { return tick.Repair == 0 && tick.State == control.Met })
		throughout(t, without, 80, 200, "a status that owns up", func(tick sim.Tick) bool { return tick.State == control.Violated })
		if mended, left := with.Ticks[120].OldStale, without.Ticks[120].OldStale; mended > left/5 {
			t.Errorf("%s: %v of old rows are stale with repair, and %v without", fault, mended, left)
		}
	}
}

func TestRepairIsNotTurnedOnByLag(t *testing.T) {
	t.Parallel()
	run := play(t, scenario(t, `
duration: 30s
datacenters: [dc1, dc2]
sla: {stale: 1%%, fresh-within: 0, deadline: 100ms, max-hold: 0, max-repair: 100%%}
links: [{delay: 200ms}]`), sim.Law{}, 1)[0]
	throughout(t, run, 0, 30, "stale reads and no repair", func(tick sim.Tick) bool { return tick.Stale > 0.9 && tick.Repair == 0 })
}
