package store

import (
	"context"

	"github.com/geopcap/geopcap/pcap"
)

// Keys is the number of probe keys, numbered from 0.
const Keys = 1024

// Stamp names one write of one datacenter. Stamps rise, in microseconds since
// the Unix epoch, and where two writes of a row meet, the higher stamp stays.
type Stamp int64

// Store is one datacenter's way into the database. Its methods are safe for
// concurrent use, never retry, and return when their context ends.
type Store interface {
	// Prepare connects, makes sure that the probe table exists and warms up. It is
	// called until it succeeds, and again whenever probes keep failing. Its error
	// tells the operator what to do.
	Prepare(ctx context.Context) error

	// Write sets this datacenter's row of the key and waits for one local replica.
	Write(ctx context.Context, key int, stamp Stamp) error

	// Read returns the key's rows by datacenter, from local replicas only, and
	// repairs nothing that the database lets it leave. The caller keeps the map.
	Read(ctx context.Context, key int) (map[string]Stamp, error)

	// ReachAll returns an error if the database cannot reach replicas in every
	// datacenter from here. It tells a cut link from an agent that is merely down.
	ReachAll(ctx context.Context) error

	// Close makes later calls fail. It is for whoever opened the store: an agent never calls it.
	Close() error
}

// Limited is a [Store] to which some settings of an SLA do not apply. An agent
// refuses such an SLA of its own, and warns of a federator's.
type Limited interface {
	// Lacks returns an error that names those settings of the SLA, if it has any.
	Lacks(sla pcap.SLA) error
}
