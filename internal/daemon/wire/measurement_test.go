package wire_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestMeasurementsSurviveTheWire(t *testing.T) {
	lag := pcap.NewDistribution(
		pcap.Point{Value: -time.Millisecond, Weight: 0.25}, pcap.Point{Value: 30 * time.Millisecond, Weight: 0.5}, pcap.Point{Value: pcap.Never, Weight: 0.25})
	clock := control.Clock{Offset: -3 * time.Millisecond, Uncertainty: 35 * time.Millisecond, Trusted: true}
	response := wire.EncodeMeasurements(control.Measurements{
		Latencies: []control.Latency{{Datacenter: "b"}},
		Paths:     []control.Path{{From: "a", To: "b", Condition: control.Measured, Lag: control.Sampled{Distribution: lag, Samples: 400}, Clock: &clock}},
	})
	want := &geopcapv1.Durations{MedianMs: new(30.0), Samples: 400, Never: 0.25, ValuesMs: []float64{-1, 30}, Shares: []float64{0.25, 0.5}}
	if got := response.GetPaths()[0]; !proto.Equal(got.GetLag(), want) || got.GetLink() != nil {
		t.Errorf("got %v, want the lag %v and no link", got, want)
	}
	m, err := wire.DecodeMeasurements(response)
	if err != nil {
		t.Fatal(err)
	}
	if p := m.Paths[0]; p.Lag.Tail(0) != 0.75 || p.Lag.Tail(time.Hour) != 0.25 || p.Lag.Weight() != 400 || *p.Clock != clock || m.Latencies[0].Samples != 0 {
		t.Errorf("got %+v", m)
	}
}

func TestTheLargestFederationFitsOneAnswer(t *testing.T) {
	samples := make([]time.Duration, 600)
	for i := range samples {
		samples[i] = time.Duration(i) * time.Millisecond
	}
	d := control.Sampled{Distribution: pcap.Sketch(samples...), Samples: 600}
	path := control.Path{From: strings.Repeat("a", 128), To: strings.Repeat("b", 128), Lag: d, Link: d}
	response := wire.EncodeMeasurements(control.Measurements{Paths: slices.Repeat([]control.Path{path}, control.MaxDatacenters*control.MaxDatacenters)})
	if size := proto.Size(response); size >= 4<<20 {
		t.Errorf("%d bytes are more than a gRPC client takes", size)
	}
	response.Paths = response.GetPaths()[:1]
	m, err := wire.DecodeMeasurements(response)
	if err != nil {
		t.Fatal(err)
	}
	for _, at := range samples {
		if got, exact := m.Paths[0].Lag.Tail(at), d.Tail(at); got < exact-1e-9 || got > 2*exact {
			t.Fatalf("the tail at %v is %v, want %v to twice that", at, got, exact)
		}
	}
}

func TestUnusableMeasurementsAreRefused(t *testing.T) {
	for cause, path := range map[string]*geopcapv1.PathMeasurement{
		"1 values and 0 shares": {Lag: &geopcapv1.Durations{Samples: 1, ValuesMs: []float64{1}}},
		"at NaN ms":             {Link: &geopcapv1.Durations{Samples: 1, ValuesMs: []float64{math.NaN()}, Shares: []float64{1}}},
		"share of -1":           {Lag: &geopcapv1.Durations{Samples: 1, Never: 2, ValuesMs: []float64{1}, Shares: []float64{-1}}},
		"add up to 0.5":         {Lag: &geopcapv1.Durations{Samples: 1, Never: 0.5}},
		"offset is NaN":         {Clock: &geopcapv1.Clock{OffsetMs: math.NaN()}},
		"give or take -1":       {Clock: &geopcapv1.Clock{UncertaintyMs: -1}},
	} {
		_, err := wire.DecodeMeasurements(&geopcapv1.GetMeasurementsResponse{Paths: []*geopcapv1.PathMeasurement{path}})
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
