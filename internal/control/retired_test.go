package control_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

func TestRetiredDatacentersLeaveRoomForNewOnes(t *testing.T) {
	t.Parallel()
	geo, now := control.NewGeo(), time.Unix(1e9, 0)
	for i := range 2 * control.MaxDatacenters {
		newest := fmt.Sprint("dc", i)
		joined := []string{newest, "home"}
		geo.Configure(nil, joined)
		geo.Tick(now)
		geo.Observe(now, control.Report{
			Datacenter: "home", Latency: pcap.Sketch(ms),
			Legs: map[string]control.LegReport{newest: {Freshness: pcap.NewRaces(pcap.Race{Gap: ms, Seen: 100})}},
		})
		for _, p := range geo.Measure(now, joined).Paths {
			if p.From == newest && p.To == "home" && p.Condition != control.Measured {
				t.Fatalf("after %d retirements, the path from a new datacenter is %s", i, p.Condition)
			}
		}
		now = now.Add(time.Minute)
	}
}

const ms = time.Millisecond
