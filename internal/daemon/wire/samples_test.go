package wire_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestTrafficInAReport(t *testing.T) {
	const gap = 1 << 24
	sample := control.Traffic{
		Latency: pcap.Sketch(gap, pcap.Never), ReadCoverage: 0.5, WriteCoverage: 1, Weight: 8, Squares: 32, Stale: 4,
		Legs: map[string]control.TrafficLeg{"dc2": {
			Gaps: pcap.NewDistribution(pcap.Point{Value: time.Millisecond, Weight: 4}), Races: pcap.NewRaces(pcap.Race{Gap: gap, Missed: 1}),
		}},
	}
	report := control.Report{Datacenter: "dc1", Traffic: map[string]control.Traffic{"carts": sample}}
	got, err := wire.DecodeReport(wire.EncodeReport(report))
	if diff := cmp.Diff(report.Traffic, got.Traffic, cmp.AllowUnexported(pcap.Distribution{}, pcap.Races{})); err != nil || diff != "" {
		t.Error(err, diff)
	}
	nan := float32(math.NaN())
	for name, spoil := range map[string]func(*geopcapv1.Traffic){
		"a coverage that is no number": func(m *geopcapv1.Traffic) { m.WriteCoverage = nan },
		"an endless weight":            func(m *geopcapv1.Traffic) { m.Weight = float32(math.Inf(1)) },
		"no squares":                   func(m *geopcapv1.Traffic) { m.Squares = 0 },
		"more stale reads than reads":  func(m *geopcapv1.Traffic) { m.Stale = 9 },
		"a gap without a weight":       func(m *geopcapv1.Traffic) { m.Legs["dc2"].GapWeights = nil },
		"a weight that is no number":   func(m *geopcapv1.Traffic) { m.Legs["dc2"].GapWeights[0] = nan },
	} {
		message := wire.EncodeReport(report)
		spoil(message.GetTraffic()["carts"])
		if _, err := wire.DecodeReport(message); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestSamplesThatAreNotUsable(t *testing.T) {
	batch := func(op *geopcapv1.SampledOperation) error {
		_, err := wire.DecodeBatch(0, &geopcapv1.SampleRequest{Operations: []*geopcapv1.SampledOperation{op}})
		return err
	}
	promise := func(m *geopcapv1.WritePromise) error {
		_, err := wire.DecodeNews(&geopcapv1.WriteNews{Datacenter: "dc1", Promise: m})
		return err
	}
	_, shortSecret := wire.DecodePlan(&geopcapv1.SampleResponse{Rate: 1, Scopes: []*geopcapv1.SampleScope{{Census: 1}}})
	for name, err := range map[string]error{
		"no chance":               batch(&geopcapv1.SampledOperation{Census: 1}),
		"a census above 1":        batch(&geopcapv1.SampledOperation{Census: 2, Chance: 1}),
		"too many cells":          batch(&geopcapv1.SampledOperation{Chance: 1, Cells: make([]uint64, traffic.MaxCells+1)}),
		"a rate of 0":             promise(&geopcapv1.WritePromise{}),
		"hot rows out of order":   promise(&geopcapv1.WritePromise{Rate: 1, HotRows: []uint32{2, 1}}),
		"an SLA without counts":   promise(&geopcapv1.WritePromise{Rate: 1, Slas: []uint32{1}}),
		"a plan without a secret": shortSecret,
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestTheLargestPromiseFitsADatagram(t *testing.T) {
	promise := &traffic.Promise{
		Watch: traffic.Watch{Rate: 0.5, Hot: make([]traffic.Row, traffic.MaxHot)}, Wanted: make([]traffic.Row, traffic.MaxWanted), Writes: map[uint32]traffic.Share{},
	}
	for sla := range uint32(control.MaxSampled) {
		promise.Writes[sla] = traffic.Share{Covered: 1, All: 2}
	}
	want := traffic.News{Datacenter: string(slices.Repeat([]byte("d"), 128)), Run: 1, Earlier: math.MaxUint64, Sent: 1e6 * time.Hour, Promise: promise}
	message := wire.EncodeNews(want)
	if got, err := wire.DecodeNews(message); err != nil || !cmp.Equal(got, want) || proto.Size(message) >= gossip.MaxPayload {
		t.Errorf("got %d bytes, %v, %s", proto.Size(message), err, cmp.Diff(want, got))
	}
}
