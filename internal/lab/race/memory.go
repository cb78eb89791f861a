package race

import (
	"context"

	"github.com/geopcap/geopcap/internal/lab/memstore"
)

// MemoryShop is the application in one datacenter of an in-memory store.
type MemoryShop struct {
	Cluster    *memstore.Cluster
	Datacenter string
}

// Writer writes to the table.
func (s MemoryShop) Writer(table Table) Writer {
	return func(ctx context.Context, key, value string) error {
		return s.Cluster.Write(ctx, s.Datacenter, string(table), key, value)
	}
}

// EachQuorumWriter writes to the table, and waits for every datacenter.
func (s MemoryShop) EachQuorumWriter(table Table) Writer {
	return func(ctx context.Context, key, value string) error {
		return s.Cluster.WriteEverywhere(ctx, s.Datacenter, string(table), key, value)
	}
}

// Reader reads the table at a level. No proxy stands in front: see [Reader.Held].
func (s MemoryShop) Reader(table Table, level memstore.Level) Reader {
	return func(ctx context.Context, key string) (string, error) {
		return s.Cluster.Read(ctx, s.Datacenter, string(table), key, level)
	}
}
