package wire_test

import (
	"math"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestAnSLAsKnobsAreChecked(t *testing.T) {
	for want, spoil := range map[string]func(*geopcapv1.SLA){
		`max-level: got "QUORUM", want one of LOCAL_QUORUM, EACH_QUORUM, ALL`: func(m *geopcapv1.SLA) { m.MaxLevel = new("QUORUM") },
		"max-level: got ALL, want none: only an SLA with stale":               func(m *geopcapv1.SLA) { m.Stale, m.Late = nil, m.Stale },
		"with local reads":     func(m *geopcapv1.SLA) { m.Reads = "forwarded" },
		"the measure active":   func(m *geopcapv1.SLA) { m.Measure = "hybrid" },
		"max-repair: got 150%": func(m *geopcapv1.SLA) { m.MaxRepair = new(1.5) },
		"max-repair: got NaN%": func(m *geopcapv1.SLA) { m.MaxRepair = new(math.NaN()) },
	} {
		message := leastSLAMessage()
		message.MaxLevel, message.MaxRepair = new("ALL"), new(0.1)
		sla, err := wire.DecodeSLA(message)
		if again := wire.EncodeSLA(sla); err != nil || again.GetMaxLevel() != "ALL" || again.GetMaxRepair() != 0.1 {
			t.Fatalf("got %v, %v", again, err)
		}
		spoil(message)
		_, err = wire.DecodeSLA(message)
		transporttest.WantError(t, err, want)
	}
}

func TestKnobStatusesThatNoAgentCouldWriteAreRefused(t *testing.T) {
	type status = *geopcapv1.DatacenterStatus
	for want, spoil := range map[string]func(status){
		"they are missing":          func(s status) { s.Knobs = nil },
		`the state is "fine"`:       func(s status) { s.State = "fine" },
		`the level is "ONE"`:        func(s status) { s.Knobs.Level = "ONE" },
		"repair_rate is NaN":        func(s status) { s.Knobs.RepairRate = math.NaN() },
		"[0].median_lag_ms is +Inf": func(s status) { s.Legs[0].MedianLagMs = new(math.Inf(1)) },
		"the limit is":              func(s status) { s.Cause = strings.Repeat("x", 1<<20) },
	} {
		statuses := wire.KnobStatuses{"carts": {
			State: "met", Knobs: &geopcapv1.Knobs{Level: "ALL", RepairRate: 1}, Legs: []*geopcapv1.LegStatus{{MedianLagMs: new(-3.0)}},
		}}
		if err := wire.CheckKnobStatuses(statuses); err != nil {
			t.Fatal(err)
		}
		spoil(statuses["carts"])
		transporttest.WantError(t, wire.CheckKnobStatuses(statuses), `"carts"`, want)
	}
}
