// Package holdfeedtest serves an agent's end of the feed, with holds that a test chooses.
package holdfeedtest

import (
	"context"
	"sync"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Agent is a hub on a port.
type Agent struct {
	*holdfeed.Hub
	Addr string
	// Kill cuts every stream, as a crash would.
	Kill func()
}

// Start serves the rules at the address, and panics if it cannot, so that examples can use it.
func Start(address string, security transport.Security, rules ...hold.Rule) Agent {
	ctx, cancel := context.WithCancel(context.Background())
	server, err := serve.Listen(ctx, serve.Config{Listen: address, Security: security})
	if err != nil {
		panic(err)
	}
	hub := holdfeed.NewHub()
	hub.Publish("geopcap", rules)
	geopcapv1.RegisterHoldServiceServer(server, hub)
	var running sync.WaitGroup
	running.Go(func() { _ = server.Run(ctx) })
	return Agent{hub, server.Addr().String(), sync.OnceFunc(func() {
		server.Close()
		cancel()
		running.Wait()
	})}
}
