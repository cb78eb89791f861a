// Package federator is GeoPCAP's control plane. One, three or five federators keep
// the SLAs in a Raft log and serve the API; any of them takes any call.
package federator

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Federator is one node of the control plane.
type Federator struct {
	id        string
	logger    *slog.Logger
	metrics   *prometheus.Registry
	replica   *replica.Replica
	server    *serve.Server
	gossip    *gossip.Node
	forwarder *forwarder
	geo       *geoLoop
	page      *statuspage.Page
}

// New checks the configuration, locks the data directory and binds the ports. Only
// [Federator.Run] releases them. The context covers only the start.
func New(ctx context.Context, config Config) (*Federator, error) {
	if err := config.validate(ctx); err != nil {
		return nil, serve.SettingError{Err: err}
	}
	f := &Federator{
		id:      config.ID,
		logger:  cmp.Or(config.Logger, slog.Default()).With("federator", config.ID),
		metrics: prometheus.NewRegistry(),
	}
	err := f.open(ctx, config)
	if err == nil {
		err = f.register(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func (f *Federator) open(ctx context.Context, config Config) (err error) {
	f.replica, err = replica.Open(ctx, replica.Config{
		ID: config.ID, DataDir: config.DataDir, Listen: config.Raft, Advertise: config.Advertise, Expect: config.founders(),
		Security: config.Security, Network: config.Network, Logger: f.logger, Speedup: config.speedup,
		CheckAPI: func(ctx context.Context, address string) error { return f.forwarder.check(ctx, address) },
	})
	if err != nil {
		return err
	}
	if f.forwarder, err = newForwarder(f.replica, config); err != nil {
		return err
	}
	f.server, err = serve.Listen(ctx, serve.Config{
		Listen: config.Listen, Metrics: f.metrics, Ready: f.replica.Ready,
		Security: config.Security, Network: config.Network, Logger: f.logger,
	})
	if err != nil {
		return err
	}
	apiAddr, err := transport.Advertised(config.Listen, f.server.Addr(), config.Advertise)
	if err != nil {
		return err
	}
	f.gossip, err = gossip.Start(ctx, gossip.Config{
		Self:   gossip.Member{Role: gossip.Federator, ID: config.ID, APIAddr: apiAddr, RaftAddr: f.replica.Addr()},
		Listen: config.Gossip, Advertise: config.Advertise, Join: slices.Concat(config.Join, f.replica.Seeds()),
		Key: config.Security.GossipKey, Network: config.Network, Logger: f.logger,
	})
	return err
}

// register adds the services and their metrics.
func (f *Federator) register(ctx context.Context) error {
	f.registerHealthMetrics()
	geopcapv1.RegisterSLAServiceServer(f.server, &slaService{forwarder: f.forwarder, logger: f.logger})
	f.geo = newGeoLoop(f.id, f.replica, f.logger)
	geopcapv1.RegisterClusterServiceServer(f.server, &clusterService{replica: f.replica, forwarder: f.forwarder, gossip: f.gossip, geo: f.geo, logger: f.logger})
	geopcapv1.RegisterReportServiceServer(f.server, newReportService(f.geo, f.metrics))
	status := &statusService{loop: f.geo, forwarder: f.forwarder, gossip: f.gossip}
	geopcapv1.RegisterStatusServiceServer(f.server, status)
	f.page = f.newPage(status)
	return errors.Join(
		f.server.RegisterJSON(ctx, geopcapv1.RegisterSLAServiceHandler),
		f.server.RegisterJSON(ctx, geopcapv1.RegisterClusterServiceHandler),
		f.server.RegisterJSON(ctx, geopcapv1.RegisterStatusServiceHandler))
}

// Addr returns the HOST:PORT of the API.
func (f *Federator) Addr() string { return f.gossip.Self().APIAddr }

// GossipAddr returns the HOST:PORT that other daemons can join.
func (f *Federator) GossipAddr() string { return f.gossip.Addr() }

// Run serves until the context ends, and then releases everything. Call it once.
// It returns nil unless the federator could not go on.
func (f *Federator) Run(ctx context.Context) error {
	f.logger.Info("serving", "api", f.Addr(), "gossip", f.GossipAddr(), "raft", f.replica.Addr())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return f.replica.Run(ctx, f.gossip) })
	group.Go(func() error { return f.server.Run(ctx) })
	for _, task := range []func(context.Context){f.geo.run, f.page.Run} {
		group.Go(func() error {
			task(ctx)
			return nil
		})
	}
	return errors.Join(group.Wait(), f.close())
}

// close releases whatever open got to.
func (f *Federator) close() error {
	if f.server != nil {
		f.server.Close()
	}
	if f.forwarder != nil {
		f.forwarder.close()
	}
	if f.gossip != nil {
		f.gossip.Close()
	}
	if f.replica != nil {
		return f.replica.Close()
	}
	return nil
}
