package plan

import (
	"errors"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/pcap"
)

// Measured returns the network among an SLA's datacenters, as a federation measured it.
// It refuses to guess at a path that has no measurement.
func Measured(m control.Measurements, sla pcap.SLA) (Network, error) {
	latencies, paths := map[string]control.Sampled{}, map[[2]string]control.Path{}
	var known []string
	for _, l := range m.Latencies {
		known, latencies[l.Datacenter] = append(known, l.Datacenter), l.Sampled
	}
	for _, p := range m.Paths {
		known, paths[[2]string{p.From, p.To}] = append(known, p.From), p
	}
	if len(known) == 0 {
		return Network{}, errors.New("no datacenter has joined: start an agent in each, or give --rtt or --matrix")
	}
	slices.Sort(known)
	names, err := choose(slices.Compact(known), sla.Datacenters, func(a, b string) bool { return a == b })
	if err != nil {
		return Network{}, err
	}
	n := newNetwork(names)
	n.Measured = true
	var unknown, cut, thin []string
	for j, to := range names {
		if n.latency[j] = latencies[to].Distribution; latencies[to].Samples == 0 {
			unknown = append(unknown, "reads in "+to)
			continue
		}
		for i, from := range names {
			p, name := paths[[2]string{from, to}], from+" to "+to
			if i == j {
				p.Link = control.Sampled{Distribution: constant(0), Samples: 1}
			}
			switch n.paths[i][j] = (path{p.Lag.Distribution, p.Link.Distribution}); {
			case p.Condition == control.Unreachable:
				n.paths[i][j], cut = path{constant(pcap.Never), constant(pcap.Never)}, append(cut, name)
			case p.Lag.Samples == 0 || p.Link.Samples == 0:
				unknown = append(unknown, name)
			// With no miss in n samples, 3/n is the 95% bound.
			case p.Lag.Samples*sla.Target < 3:
				thin = append(thin, name)
			}
		}
	}
	if len(unknown) > 0 {
		return Network{}, fmt.Errorf("nothing is measured yet for %s: ask a federator, not an agent; wait a few seconds; or choose others with --datacenters", enumerate(unknown))
	}
	if len(cut) > 0 {
		n.Warnings = append(n.Warnings, "writes do not get from "+enumerate(cut)+": to plan for the rest, choose them with --datacenters")
	}
	if len(thin) > 0 {
		n.Warnings = append(n.Warnings, fmt.Sprintf("too few samples to judge %s for %s: the figures are rough", percent.Of(sla.Target), enumerate(thin)))
	}
	return n, nil
}
