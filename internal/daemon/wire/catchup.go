package wire

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Arrivals are what one agent knows of the paths that lead to it, beyond what probes show.
type Arrivals = []*geopcapv1.PathMeasurement

// EncodeArrivals writes an entry for each datacenter of which there is something to say.
func EncodeArrivals(p catchup.Picture) (arrivals Arrivals) {
	for _, s := range p.Standings {
		path := &geopcapv1.PathMeasurement{From: s.From, CatchUp: &geopcapv1.CatchUp{State: string(s.State), Cause: plainText(s.Cause(p.ProbeKeyspace))}}
		if !s.Through.IsZero() {
			path.BehindMs, path.CatchUp.ThroughUnixMs = new(float64(s.Behind.Milliseconds())), new(float64(s.Through.UnixMilli()))
		}
		if s.State == catchup.CaughtUp || s.State.Lacking() {
			path.CatchUp.Missing = new(s.Missing)
		}
		if s.Left > 0 {
			path.CatchUp.LeftMs = new(Milliseconds(s.Left.Round(time.Millisecond)))
		}
		arrivals = append(arrivals, path)
	}
	for _, from := range p.Blocked {
		path := arrivalFrom(arrivals, from)
		if path == nil {
			path = &geopcapv1.PathMeasurement{From: from}
			arrivals = append(arrivals, path)
		}
		path.PingProblem = plainText(catchup.BlockedCause(from))
	}
	return arrivals[:min(len(arrivals), control.MaxDatacenters)]
}

func arrivalFrom(arrivals Arrivals, from string) *geopcapv1.PathMeasurement {
	if i := slices.IndexFunc(arrivals, func(a *geopcapv1.PathMeasurement) bool { return a.GetFrom() == from }); i >= 0 {
		return arrivals[i]
	}
	return nil
}

// CheckArrivals refuses entries that no agent could have written, since they reach status as they are.
func CheckArrivals(arrivals Arrivals) error {
	if len(arrivals) > control.MaxDatacenters {
		return fmt.Errorf("arrivals from %d datacenters; the limit is %d", len(arrivals), control.MaxDatacenters)
	}
	states := []catchup.State{catchup.CaughtUp, catchup.Checking, catchup.Silent, catchup.Behind, catchup.NeedsRepair}
	for _, a := range arrivals {
		c := a.GetCatchUp()
		switch err := pcap.ValidateName("datacenter", a.GetFrom()); {
		case err != nil:
			return fmt.Errorf("arrivals: %w", err)
		case c != nil && !slices.Contains(states, catchup.State(c.GetState())):
			return fmt.Errorf("the arrivals from %q have the state %.40q", a.GetFrom(), c.GetState())
		case !within(1, c.GetMissing()) || !within(Milliseconds(math.MaxInt64), a.GetBehindMs(), c.GetLeftMs(), c.GetThroughUnixMs()):
			return fmt.Errorf("the arrivals from %q have a time or a share that is out of range", a.GetFrom())
		case max(len(c.GetCause()), len(a.GetPingProblem())) > maxProblemBytes:
			return fmt.Errorf("the arrivals from %q have a cause of over %d bytes", a.GetFrom(), maxProblemBytes)
		}
	}
	return nil
}

// ShowArrivals lays each datacenter's arrivals over the paths, and gives each SLA the furthest that it is behind there.
func ShowArrivals(slas []*geopcapv1.SLAStatus, paths []*geopcapv1.PathMeasurement, arrivalsIn func(datacenter string) Arrivals) {
	for _, path := range paths {
		if a := arrivalFrom(arrivalsIn(path.GetTo()), path.GetFrom()); a != nil {
			path.BehindMs, path.CatchUp, path.PingProblem = a.BehindMs, a.GetCatchUp(), a.GetPingProblem()
		}
	}
	for _, sla := range slas {
		for _, dc := range sla.GetDatacenters() {
			dc.BehindMs = furthestBehind(arrivalsIn(dc.GetName()), sla.GetSla().GetDatacenters())
		}
	}
}

// furthestBehind is nil rather than zero while some path is not known.
func furthestBehind(arrivals Arrivals, only []string) *float64 {
	var furthest *float64
	unknown := false
	for _, a := range arrivals {
		if len(only) == 0 || slices.Contains(only, a.GetFrom()) {
			unknown = unknown || a.BehindMs == nil
			furthest = new(max(*cmp.Or(furthest, new(0.0)), a.GetBehindMs()))
		}
	}
	if unknown && *furthest == 0 {
		return nil
	}
	return furthest
}
