// Package plan says what an SLA would cost, before anything is installed or set: the
// hold in each datacenter, beside what Cassandra's own read levels would give.
package plan

import (
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

// maxDatacenters is as many as an SLA can have.
const maxDatacenters = 64

// Network is what is known of some datacenters, each of which holds replicas and takes writes.
type Network struct {
	// Measured is false where only round-trip times are known, and the store is taken to need no time.
	Measured bool
	// Warnings says where the figures deserve doubt.
	Warnings []string

	names []string
	// latency is that of a local read, and paths is by sender, then receiver.
	latency []pcap.Distribution
	paths   [][]path
}

type path struct {
	lag, link pcap.Distribution
}

func newNetwork(names []string) Network {
	n := Network{names: names, latency: make([]pcap.Distribution, len(names)), paths: make([][]path, len(names))}
	for from := range names {
		n.paths[from] = make([]path, len(names))
	}
	return n
}

// choose returns the wanted names as known spells them, or with none wanted, all of them.
func choose(known, wanted []string, same func(a, b string) bool) ([]string, error) {
	var chosen []string
	for _, name := range wanted {
		at := slices.IndexFunc(known, func(other string) bool { return same(name, other) })
		if at < 0 {
			return nil, fmt.Errorf("--datacenters: nothing is known of %.80q: the nearest known name is %q", name, show.Nearest(name, known))
		}
		chosen = append(chosen, known[at])
	}
	if len(wanted) == 0 {
		chosen = slices.Clone(known)
	}
	if len(chosen) > maxDatacenters {
		return nil, fmt.Errorf("got %d datacenters, want at most %d: choose some with --datacenters", len(chosen), maxDatacenters)
	}
	slices.Sort(chosen)
	return slices.Compact(chosen), nil
}

func constant(d time.Duration) pcap.Distribution {
	return pcap.NewDistribution(pcap.Point{Value: d, Weight: 1})
}

// later is a curve that is moved by some time.
type later struct {
	pcap.Curve
	by time.Duration
}

func (l later) Tail(t time.Duration) float64 { return l.Curve.Tail(t - l.by) }

// longest stands for the delay of a cut link, where sums must not overflow.
const longest = 24 * time.Hour

// trip is the median time that a message takes.
func (n Network) trip(from, to int) time.Duration {
	return min(n.paths[from][to].link.Quantile(0.5), longest)
}

// readTime is the time that a replica takes to answer a read from the origin.
func (n Network) readTime(origin, replica int) pcap.Curve {
	return later{wan.NewLink(n.paths[origin][replica].link).Plus(n.latency[replica]), n.trip(replica, origin)}
}

// lagSeen is the lag of a writer's writes at a replica, for reads that first travel there from the origin.
func (n Network) lagSeen(writer, replica, origin int) pcap.Curve {
	trip := n.trip(origin, replica)
	if trip == longest {
		return constant(pcap.Never)
	}
	return later{n.paths[writer][replica].lag, -trip}
}
