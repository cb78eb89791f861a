package store

import (
	"context"

	"github.com/geopcap/geopcap/pcap"
)

// LevelReader is a [Store] whose reads can be raised. On any other, an SLA's
// max-level does nothing, and status says so.
type LevelReader interface {
	// ReadAt is Read at a level. It fails if the level's replicas do not answer.
	ReadAt(ctx context.Context, key int, level pcap.Level) (map[string]Stamp, error)
}

// CanaryKeys is the number of canary keys, numbered from 0. They are apart from the probe keys.
const CanaryKeys = 18_000

// CanaryKeeper is a [Store] in which a replica can lack a write until something repairs it.
// On any other, an SLA's max-repair does nothing, and status says so.
type CanaryKeeper interface {
	// WriteCanary sets rows of the key, of any datacenter, and waits for one local replica.
	WriteCanary(ctx context.Context, key int, rows map[string]Stamp) error
	// ReadCanary asks one local replica at [pcap.OwnLevel]. At no level does it repair.
	ReadCanary(ctx context.Context, key int, level pcap.Level) (map[string]Stamp, error)
}
