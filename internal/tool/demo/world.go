package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/race"
)

// world is everything that runs: the network, the store, the daemons and their clients.
type world struct {
	wan        *lab.WAN
	links      *links
	pageURL    string
	federation *federation.Federation
	operator   operator
	shops      map[string]shop
	// nodes has the CQL address of each datacenter's node, if the store is Cassandra.
	nodes map[string]string

	closers []func() error
}

// shop is the application in one datacenter. Its requests are subject to the agent's holds.
type shop interface {
	writer(race.Table) race.Writer
	eachQuorumWriter(race.Table) race.Writer
	localReader(race.Table) race.Reader
	allReader(race.Table) race.Reader
}

func newWorld() *world {
	wan := lab.ThreeDatacenters(1)
	return &world{wan: wan, links: newLinks(wan), shops: map[string]shop{}, nodes: map[string]string{}}
}

// start must be followed by close, even if it fails.
func (w *world) start(ctx context.Context, config Config, screen *screen) error {
	daemons := federation.Config{WAN: w.wan, Listen: config.Listen, Logger: config.Logger}
	switch config.Store {
	case Memory:
		return w.startInMemory(ctx, daemons)
	case Cassandra:
		return w.startOnCassandra(ctx, daemons, screen)
	}
	return fmt.Errorf("store: got %q, want %s or %s", config.Store, Memory, Cassandra)
}

func (w *world) startDaemons(ctx context.Context, config federation.Config) (err error) {
	w.federation, err = federation.Start(ctx, config)
	if errors.Is(err, syscall.EADDRINUSE) {
		config.Listen = ""
		w.federation, err = federation.Start(ctx, config)
	}
	if err != nil {
		return err
	}
	w.onClose(w.federation.Close)

	conn, err := transport.DialGRPC(nil, w.server(), nil)
	if err != nil {
		return err
	}
	w.onClose(conn.Close)
	w.operator = newOperator(conn)
	return nil
}

// server is the API address that the demo uses and prints.
func (w *world) server() string { return w.federation.Servers()[0] }

// keepShopping sends a trickle of traffic until the context ends, so that status
// shows an SLA on either table as enforced everywhere.
func (w *world) keepShopping(ctx context.Context) {
	var shoppers sync.WaitGroup
	for _, shop := range w.shops {
		for _, table := range []race.Table{race.Carts, race.Orders} {
			shoppers.Go(func() {
				trickle := race.Config{Write: shop.writer(table), Read: shop.localReader(table), Races: 1000, Rate: 2}
				for err := error(nil); err == nil; {
					_, err = race.Run(ctx, trickle)
				}
			})
		}
	}
	shoppers.Wait()
}

func (w *world) onClose(closer func() error) { w.closers = append(w.closers, closer) }

func (w *world) close() (err error) {
	for _, closer := range slices.Backward(w.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
