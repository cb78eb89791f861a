package federator_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/geopcap/geopcap/federator"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// A lone federator founds its own cluster, and takes an SLA.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	dir, err := os.MkdirTemp("", "federator")
	check(err)
	defer os.RemoveAll(dir)

	ctx, stop := context.WithCancel(context.Background())
	f, err := federator.New(ctx, federator.Config{
		ID: "f1", DataDir: dir, Listen: "127.0.0.1:0", Gossip: "127.0.0.1:0", Raft: "127.0.0.1:0",
		Logger: slog.New(slog.DiscardHandler),
	})
	check(err)
	done := make(chan error)
	go func() { done <- f.Run(ctx) }()

	conn, err := grpc.NewClient(f.Addr(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)
	response, err := geopcapv1.NewSLAServiceClient(conn).SetSLA(ctx, &geopcapv1.SetSLARequest{Sla: &geopcapv1.SLA{
		Name: "carts", Stale: new(0.01), FreshWithinMs: new(10.0), DeadlineMs: new(100.0), Tables: []string{"shop.carts"},
	}})
	check(err)
	fmt.Println(response.GetSla().GetName(), "is at revision", response.GetSla().GetRevision())

	check(conn.Close())
	stop()
	check(<-done)
	// Output: carts is at revision 1
}
