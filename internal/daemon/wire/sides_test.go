package wire_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestASplitReportSaysTheSameInSmallParts(t *testing.T) {
	var races []pcap.Race
	whole := control.Report{Datacenter: "dc1", Sides: map[string]control.Sides{}}
	for i := range time.Duration(1000) {
		races = append(races, pcap.Race{Gap: i * i * 100 * time.Microsecond / 50, Seen: 1})
		whole.Sides[fmt.Sprint("sla", int(i))] = control.Sides{WriteHold: i * time.Millisecond, ReadRate: 3}
	}
	leg := control.LegReport{Visibility: pcap.NewRaces(races...)}
	whole.Legs = map[string]control.LegReport{"dc1": leg, "dc2": leg}

	sides, joined := map[string]control.Sides{}, map[string]pcap.Races{}
	for _, message := range wire.SplitReport(whole, 600) {
		require.LessOrEqual(t, proto.Size(message), 600)
		part, err := wire.DecodeReport(message)
		require.NoError(t, err)
		maps.Copy(sides, part.Sides)
		for from, leg := range part.Legs {
			joined[from] = joined[from].Merge(leg.Visibility)
		}
	}
	require.Equal(t, whole.Sides, sides)
	for from := range whole.Legs {
		require.Equal(t, slices.Collect(leg.Visibility.All()), slices.Collect(joined[from].All()))
	}
}

func TestUnusableSidesAndCaveatsAreRefused(t *testing.T) {
	for want, report := range map[string]*geopcapv1.Report{
		"not usable":               {Sides: map[string]*geopcapv1.Sides{"a": {WriteHoldMs: math.NaN()}}},
		"the holds and rates":      {Sides: map[string]*geopcapv1.Sides{"a": {ReadRate: -1}}},
		"want unknown or violated": {Caveats: []*geopcapv1.Caveat{{State: "met"}}},
	} {
		report.Datacenter = "dc1"
		_, err := wire.DecodeReport(report)
		require.ErrorContains(t, err, want)
	}
}
