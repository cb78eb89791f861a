package wire_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func someArrivals() wire.Arrivals {
	return wire.EncodeArrivals(catchup.Picture{Standings: []catchup.Standing{
		{From: "dc1", State: catchup.CaughtUp, Through: time.Now()},
		{From: "dc2", State: catchup.Behind, Through: time.Now(), Behind: time.Minute, Missing: 0.5, Left: time.Second},
		{From: "dc3", State: catchup.Checking},
	}})
}

func TestAnSLAIsAsFarBehindAsTheWorstOfItsDatacenters(t *testing.T) {
	for datacenters, want := range map[string]*float64{"": new(60_000.0), "dc1": new(0.0), "dc1 dc3": nil, "dc9": nil} {
		here := &geopcapv1.DatacenterStatus{Name: "dc1"}
		sla := &geopcapv1.SLAStatus{Sla: &geopcapv1.SLA{Datacenters: strings.Fields(datacenters)}, Datacenters: []*geopcapv1.DatacenterStatus{here}}
		wire.ShowArrivals([]*geopcapv1.SLAStatus{sla}, nil, func(string) wire.Arrivals { return someArrivals() })
		require.Equal(t, want, here.BehindMs, datacenters)
	}
}

func TestArrivalsThatNoAgentCouldWriteAreRefused(t *testing.T) {
	require.NoError(t, wire.CheckArrivals(someArrivals()))
	for want, spoil := range map[string]func(*geopcapv1.PathMeasurement){
		"out of range": func(p *geopcapv1.PathMeasurement) { p.BehindMs = new(math.NaN()) },
		"a share":      func(p *geopcapv1.PathMeasurement) { p.CatchUp.Missing = new(2.0) },
		"the state":    func(p *geopcapv1.PathMeasurement) { p.CatchUp.State = "fine" },
		"a cause":      func(p *geopcapv1.PathMeasurement) { p.PingProblem = strings.Repeat("x", 1<<20) },
		"datacenter":   func(p *geopcapv1.PathMeasurement) { p.From = "" },
	} {
		arrivals := someArrivals()
		spoil(arrivals[1])
		require.ErrorContains(t, wire.CheckArrivals(arrivals), want)
	}
}
