// Package dcagent is the daemon that runs in each datacenter. It probes the
// store, reports to the federators, keeps the SLAs by itself when there are none,
// and sets the holds that its proxy and its sidecars apply.
package dcagent

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/internal/probe"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Agent is one datacenter's daemon.
type Agent struct {
	config      Config
	registry    *prometheus.Registry
	dataDir     *dataDir
	prober      *probe.Prober
	holdControl *holdControl
	sampling    *sampling
	findings    *findings
	uplinks     *uplinks
	server      *serve.Server
	page        *statuspage.Page
	gossip      *gossip.Node
	peerReports peerReports

	serveProxy    func(context.Context, net.Listener) error
	proxyListener net.Listener

	releases []func()
}

// New checks the configuration, loads the last holds and binds every port. It
// needs neither the store nor a federator to be up. Follow it with [Agent.Run],
// which alone releases the ports and the data directory.
func New(ctx context.Context, config Config) (*Agent, error) {
	a := &Agent{config: config.withDefaults(), registry: prometheus.NewRegistry()}
	if err := a.config.validate(ctx); err != nil {
		return nil, serve.SettingError{Err: err}
	}
	for _, open := range []func(context.Context) error{a.openControl, a.openServer, a.openProxy, a.openGossip, a.openMetrics} {
		if err := open(ctx); err != nil {
			a.release()
			return nil, err
		}
	}
	return a, nil
}

// Run works until the context ends, answers the reads that are held, and releases everything.
// While another agent of the datacenter is active, it stands by to take over.
func (a *Agent) Run(ctx context.Context) error {
	defer a.release()
	a.config.Logger.Info("agent started", "listen", a.Addr(), "gossip", a.GossipAddr(), "proxy", a.ProxyAddr())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return a.server.Run(ctx) })
	if a.serveProxy != nil {
		group.Go(func() error { return a.serveProxy(ctx, a.proxyListener) })
	}
	for _, task := range []func(context.Context){a.takeTurns, a.watchCanaries, a.watchLayout, a.persist, a.page.Run} {
		group.Go(func() error {
			task(ctx)
			return nil
		})
	}
	return group.Wait()
}

// activeTasks are those that only the active agent of a datacenter runs.
func (a *Agent) activeTasks() []func(context.Context) {
	return []func(context.Context){a.prober.Run, a.ping, a.measure, a.writeCanaries}
}

// Addr returns the address of gRPC, JSON and metrics.
func (a *Agent) Addr() string { return a.server.Addr().String() }

// GossipAddr returns the address that others can join.
func (a *Agent) GossipAddr() string { return a.gossip.Addr() }

// ProxyAddr returns the address of the built-in proxy, or nothing.
func (a *Agent) ProxyAddr() string {
	if a.proxyListener == nil {
		return ""
	}
	return a.proxyListener.Addr().String()
}

// Holds returns the table that the agent keeps current, for a read path in this process.
func (a *Agent) Holds() *hold.Table { return a.holdControl.hub.Table() }

func (a *Agent) openControl(context.Context) error {
	c := a.config
	dir, saved, err := openDataDir(c.DataDir, c.Datacenter)
	if err != nil {
		return err
	}
	a.dataDir = dir
	a.releases = append(a.releases, dir.close)
	a.holdControl = newHoldControl(c, saved)
	a.holdControl.hub.Withhold(holdfeed.ErrNoHoldsYet)
	a.prober = probe.New(probe.Config{
		Datacenter: c.Datacenter, Store: c.Store, Rate: c.ProbeRate,
		TrustClocks: c.TrustClocks, ClockMargin: c.ClockMargin,
		Registerer: a.registry, Logger: c.Logger,
	})
	a.prober.Direct(a.holdControl.directions())
	a.sampling, a.peerReports = a.newSampling(), a.newPeerReports()
	a.findings = a.newFindings()
	a.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	a.uplinks, err = newUplinks(c, a.holdControl)
	return err
}

func (a *Agent) openServer(ctx context.Context) (err error) {
	c := a.config
	a.server, err = serve.Listen(ctx, serve.Config{
		Listen: c.Listen, Security: c.Security, Metrics: a.registry, Ready: a.ready, Network: c.Network, Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	a.releases = append(a.releases, a.server.Close)
	geopcapv1.RegisterStatusServiceServer(a.server, statusService{holdControl: a.holdControl})
	geopcapv1.RegisterHoldServiceServer(a.server, a.holdControl.hub)
	geopcapv1.RegisterSampleServiceServer(a.server, a.sampling.sidecars)
	// HAProxy checks with OPTIONS unless told otherwise.
	for _, pattern := range []string{"GET /freshz", "OPTIONS /freshz"} {
		a.server.HandlePublic(pattern, http.HandlerFunc(a.holdControl.serveFresh))
	}
	a.page = a.newPage()
	return a.server.RegisterJSON(ctx, geopcapv1.RegisterStatusServiceHandler)
}

func (a *Agent) openProxy(ctx context.Context) (err error) {
	if a.config.Proxy == "" {
		return nil
	}
	config := a.config.ProxyConfig
	config.Holds, config.Registerer, config.Logger = a.Holds(), a.registry, a.config.Logger
	config.Sampler, config.Datacenter = &a.sampling.builtIn, func() string { return a.config.Datacenter }
	if a.serveProxy, err = a.config.NewProxy(config); err != nil {
		return err
	}
	// Applications are in the agent's own datacenter, whatever network leads to the others.
	if a.proxyListener, err = (transport.Host{}).Listen(ctx, a.config.Proxy); err != nil {
		return fmt.Errorf("proxy: %w", err)
	}
	a.releases = append(a.releases, func() { _ = a.proxyListener.Close() })
	a.holdControl.hub.NameBuiltIn(a.ProxyAddr())
	return nil
}

func (a *Agent) openGossip(ctx context.Context) error {
	c := a.config
	api, err := transport.Advertised(c.Listen, a.server.Addr(), c.Advertise)
	if err != nil {
		return err
	}
	a.gossip, err = gossip.Start(ctx, gossip.Config{
		Self:   gossip.Member{Role: gossip.Standby, ID: c.Datacenter, APIAddr: api},
		Listen: c.Gossip, Advertise: c.Advertise, Join: c.Join, Key: c.Security.GossipKey,
		OnMessage: a.receive, Network: c.Network, Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	a.releases = append(a.releases, a.gossip.Close)
	return nil
}

// ready is about measuring. The proxy serves whatever it says.
func (a *Agent) ready() error {
	if problem := a.holdControl.whyUnready(); problem != "" {
		return errors.New(problem)
	}
	return nil
}

func (a *Agent) release() {
	for _, release := range slices.Backward(a.releases) {
		release()
	}
	a.releases = nil
}
