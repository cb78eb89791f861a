package wire_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func leastSLAMessage() *geopcapv1.SLA {
	return &geopcapv1.SLA{Name: "carts", Stale: new(0.01), FreshWithinMs: new(0.0), DeadlineMs: new(0.5)}
}

func TestAnSLASurvivesTheWireToTheNanosecond(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		between := func(least, most time.Duration) time.Duration {
			return time.Duration(rapid.Int64Range(int64(least), int64(most)).Draw(t, "duration"))
		}
		want := pcap.SLA{
			Name: "carts", Kind: rapid.SampledFrom([]pcap.Kind{pcap.Consistency, pcap.Latency}).Draw(t, "kind"),
			Target: 0.05, Laxity: rapid.Ptr(rapid.Float64Range(0, 0.04), true).Draw(t, "laxity"),
			FreshWithin: between(0, time.Hour), Deadline: between(time.Microsecond, time.Minute),
			MaxHold: between(0, 5*time.Second), Window: between(5*time.Second, time.Hour),
			Rule: pcap.Quickest, Reads: pcap.Forwarded, Controller: pcap.PaperPID, Metric: pcap.Visibility, Measure: pcap.Active,
			Tables: []pcap.Table{{Keyspace: "Shop", Name: "carts"}}, Datacenters: []string{"dc1"},
		}
		message := wire.EncodeSLA(want)
		got, err := wire.DecodeSLA(message)
		if message.Laxity != nil {
			*message.Laxity = 1 // neither SLA may share memory with the message
		}
		if diff := cmp.Diff(want, got); err != nil || diff != "" || got.Validate() != nil {
			t.Fatal(err, diff, got.Validate())
		}
	})
}

func TestDecodeSLAFillsInDefaults(t *testing.T) {
	got, err := wire.DecodeSLA(leastSLAMessage())
	want := pcap.SLA{
		Name: "carts", Kind: pcap.Consistency, Target: 0.01, Deadline: 500 * time.Microsecond, Rule: "all", Reads: "local",
		MaxHold: 500 * time.Millisecond, Window: time.Minute, Controller: "pid", Metric: "freshness", Measure: "active",
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestDecodeSLANamesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(*geopcapv1.SLA){
		"stale, late: got both":     func(m *geopcapv1.SLA) { m.Late = new(0.1) },
		"stale, late: got neither":  func(m *geopcapv1.SLA) { m.Stale = nil },
		"fresh-within: got nothing": func(m *geopcapv1.SLA) { m.FreshWithinMs = nil },
		"deadline: got NaN ms":      func(m *geopcapv1.SLA) { m.DeadlineMs = new(math.NaN()) },
		"window: got 1e+300 ms":     func(m *geopcapv1.SLA) { m.WindowMs = new(1e300) },
		"max-hold: got -1ms":        func(m *geopcapv1.SLA) { m.MaxHoldMs = new(-1.0) },
		`tables: got "carts"`:       func(m *geopcapv1.SLA) { m.Tables = []string{"carts"} },
	} {
		message := leastSLAMessage()
		spoil(message)
		if _, err := wire.DecodeSLA(message); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := wire.DecodeSLA(nil); err == nil {
		t.Error("no message was read as an SLA")
	}
}

func TestDurationSaturates(t *testing.T) {
	for _, milliseconds := range []float64{wire.Milliseconds(pcap.Never), math.Inf(1), math.NaN()} {
		if got := wire.Duration(milliseconds); got != pcap.Never {
			t.Errorf("Duration(%v) = %v, want Never", milliseconds, got)
		}
	}
	if got := wire.Duration(math.Inf(-1)); got != math.MinInt64 {
		t.Errorf("Duration(-Inf) = %v", got)
	}
}
