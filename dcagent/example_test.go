package dcagent_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/store/cassandra"
)

// This agent probes Cassandra. The example of package store has a store of its own.
func Example() {
	probes, err := cassandra.New(cassandra.Config{Hosts: []string{"127.0.0.1"}, Datacenter: "dc1"})
	if err != nil {
		log.Fatal(err)
	}
	defer probes.Close()
	dataDir, err := os.MkdirTemp("", "agent")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dataDir)

	agent, err := dcagent.New(context.Background(), dcagent.Config{
		Datacenter: "dc1", DataDir: dataDir, Store: probes, Listen: "127.0.0.1:0", Gossip: "127.0.0.1:0",
		Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Print(err)
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	stop() // A daemon would do this on a signal.
	fmt.Println(agent.Run(ctx))
	// Output: <nil>
}
