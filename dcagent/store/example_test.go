package store_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

// lagging is a database of one datacenter, whose writes take 50 ms to show.
type lagging struct {
	mu     sync.Mutex
	stamps [store.Keys]store.Stamp
}

func (l *lagging) Write(_ context.Context, key int, stamp store.Stamp) error {
	time.AfterFunc(50*time.Millisecond, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.stamps[key] = max(l.stamps[key], stamp)
	})
	return nil
}

func (l *lagging) Read(_ context.Context, key int) (map[string]store.Stamp, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return map[string]store.Stamp{"dc1": l.stamps[key]}, nil
}

func (*lagging) Prepare(context.Context) error  { return nil }
func (*lagging) ReachAll(context.Context) error { return nil }
func (*lagging) Close() error                   { return nil }

// An agent measures a store of your own, and says how long to hold its reads.
func Example() {
	dataDir, err := os.MkdirTemp("", "agent")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dataDir)
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target = "everything", pcap.Consistency, 0.05
	sla.FreshWithin, sla.Deadline = 10*time.Millisecond, time.Second

	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	agent, err := dcagent.New(ctx, dcagent.Config{
		Datacenter: "dc1", DataDir: dataDir, Store: new(lagging), SLAs: []pcap.SLA{sla},
		Listen: "127.0.0.1:0", Gossip: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Print(err)
		return
	}
	stopped := make(chan error)
	go func() { stopped <- agent.Run(ctx) }()

	// A read path would ask this before each read, and wait that long.
	carts := pcap.Table{Keyspace: "shop", Name: "carts"}
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if agent.Holds().Read(carts, hold.LocalOne) >= 40*time.Millisecond {
			fmt.Println("the hold covers the lag, less fresh-within")
			stop()
		}
	}
	fmt.Println(<-stopped)
	// Output:
	// the hold covers the lag, less fresh-within
	// <nil>
}
