package demo

import (
	"context"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/race"
)

func (w *world) startOnCassandra(ctx context.Context, daemons federation.Config, screen *screen) error {
	screen.wait("Waiting for Cassandra")
	cluster, err := cassandra.Start(ctx, cassandra.Config{WAN: w.wan, Progress: screen})
	if err != nil {
		return err
	}
	w.onClose(cluster.Close)

	// The agents replicate their keyspace like the application's, so that comes first.
	screen.wait("Creating the shop's tables")
	datacenters := cluster.Datacenters()
	err = race.CreateShop(ctx, race.Endpoint{Address: cluster.Addresses(datacenters[0])[0]}, 1, datacenters...)
	if err != nil {
		return err
	}

	screen.wait("Starting the agents and warming up")
	daemons.Upstreams = cluster.Addresses
	daemons.Store = func(datacenter string) (store.Store, error) {
		return probes.New(probes.Config{Hosts: cluster.Addresses(datacenter), Datacenter: datacenter, Logger: daemons.Logger})
	}
	if err := w.startDaemons(ctx, daemons); err != nil {
		return err
	}
	for _, datacenter := range datacenters {
		client, err := race.DialShop(ctx, race.Endpoint{Address: w.federation.Agent(datacenter).ProxyAddr()})
		if err != nil {
			return err
		}
		w.onClose(func() error { client.Close(); return nil })
		w.shops[datacenter], w.nodes[datacenter] = proxiedShop{client}, cluster.Addresses(datacenter)[0]
	}
	screen.say("")
	return nil
}

// proxiedShop reaches Cassandra only through its agent's CQL proxy.
type proxiedShop struct{ client *race.Shop }

func (s proxiedShop) writer(table race.Table) race.Writer {
	return s.client.Writer(table, gocql.LocalOne)
}

func (s proxiedShop) eachQuorumWriter(table race.Table) race.Writer {
	return s.client.Writer(table, gocql.EachQuorum)
}

func (s proxiedShop) localReader(table race.Table) race.Reader {
	return s.client.Reader(table, gocql.LocalOne)
}

func (s proxiedShop) allReader(table race.Table) race.Reader {
	return s.client.Reader(table, gocql.All)
}
