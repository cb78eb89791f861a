package demo

import (
	"context"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/pcap"
)

func (w *world) startInMemory(ctx context.Context, daemons federation.Config) error {
	cluster := memstore.New(w.wan)
	w.onClose(cluster.Close)
	daemons.Store = func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil }
	if err := w.startDaemons(ctx, daemons); err != nil {
		return err
	}
	for _, datacenter := range w.wan.Datacenters() {
		w.shops[datacenter] = memoryShop{
			store: race.MemoryShop{Cluster: cluster, Datacenter: datacenter},
			holds: w.federation.Agent(datacenter).Holds(),
		}
	}
	return nil
}

// memoryShop speaks no CQL, so it does the proxy's job itself, from the same table of holds.
type memoryShop struct {
	store race.MemoryShop
	holds *hold.Table
}

func (s memoryShop) writer(table race.Table) race.Writer {
	name, _ := pcap.ParseTable(string(table)) // the shop's tables are constants
	return s.store.Writer(table).Held(func() time.Duration { return s.holds.Write(hold.LocalOne, 0, name) })
}

func (s memoryShop) eachQuorumWriter(table race.Table) race.Writer {
	return s.store.EachQuorumWriter(table)
}

func (s memoryShop) localReader(table race.Table) race.Reader {
	return s.store.Reader(table, memstore.Local).Held(s.holdOf(table, hold.LocalOne))
}

func (s memoryShop) allReader(table race.Table) race.Reader {
	return s.store.Reader(table, memstore.All).Held(s.holdOf(table, hold.All))
}

func (s memoryShop) holdOf(table race.Table, level hold.Level) func() time.Duration {
	name, _ := pcap.ParseTable(string(table)) // the shop's tables are constants
	return func() time.Duration { return s.holds.Read(name, level) }
}
