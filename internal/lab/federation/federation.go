// Package federation runs a federator and an agent for each datacenter in one
// process, over a lab's WAN. They are the real daemons, on real sockets.
package federation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/federator"
	"github.com/geopcap/geopcap/internal/lab"
)

const anyPort = "127.0.0.1:0"

// Config describes a federation over the datacenters of the WAN.
type Config struct {
	WAN *lab.WAN
	// Store opens an agent's way into the database. The federation closes it.
	Store func(datacenter string) (store.Store, error)
	// Upstreams, if set, gives each agent a proxy in front of these nodes.
	Upstreams func(datacenter string) []string
	// NewProxy is the agents'. The default speaks CQL.
	NewProxy func(proxy.Config) (func(context.Context, net.Listener) error, error)
	// ProbeRate is each agent's, in operations a second. The default is the agent's own.
	ProbeRate int
	// Listen is the first federator's API address. The default is a free port.
	Listen string
	// Logger defaults to one that discards.
	Logger *slog.Logger
}

// Federation is the running daemons. It is safe for concurrent use. A federator's
// id is the name of its datacenter.
type Federation struct {
	config Config
	dir    string

	mu         sync.Mutex
	federators map[string]*daemon[*federator.Federator]
	agents     map[string]*daemon[*dcagent.Agent]
}

type daemon[T any] struct {
	instance T
	stop     func() error
}

func launch[T interface{ Run(context.Context) error }](instance T, after func() error) *daemon[T] {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- instance.Run(ctx) }()
	return &daemon[T]{instance, sync.OnceValue(func() error {
		cancel()
		return errors.Join(<-done, after())
	})}
}

// Start starts every daemon, and does not wait for a leader. The context covers only the start.
func Start(ctx context.Context, config Config) (*Federation, error) {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	dir, err := os.MkdirTemp("", "geopcap-federation-")
	if err != nil {
		return nil, err
	}
	f := &Federation{
		config: config, dir: dir,
		federators: map[string]*daemon[*federator.Federator]{}, agents: map[string]*daemon[*dcagent.Agent]{},
	}
	for _, datacenter := range f.voters() {
		if err := f.StartFederator(ctx, datacenter); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	for _, datacenter := range f.Datacenters() {
		if err := f.StartAgent(ctx, datacenter); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return f, nil
}

// Datacenters returns their names, sorted.
func (f *Federation) Datacenters() []string { return f.config.WAN.Datacenters() }

// voters are the datacenters that get a federator: all but the last of an even number.
func (f *Federation) voters() []string {
	all := f.Datacenters()
	return all[:max(len(all)-1+len(all)%2, 0)]
}

// StartFederator starts one that is not running, on its old data and new ports.
func (f *Federation) StartFederator(ctx context.Context, datacenter string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	listen := anyPort
	if datacenter == f.Datacenters()[0] {
		listen = cmp.Or(f.config.Listen, anyPort)
	}
	instance, err := federator.New(ctx, federator.Config{
		ID: datacenter, DataDir: filepath.Join(f.dir, "federator-"+datacenter),
		Listen: listen, Gossip: anyPort, Raft: anyPort, Join: f.seeds(), BootstrapExpect: len(f.voters()),
		Network: f.config.WAN.Network(datacenter), Logger: f.config.Logger,
	})
	if err != nil {
		return fmt.Errorf("federator of %s: %w", datacenter, err)
	}
	f.federators[datacenter] = launch(instance, func() error { return nil })
	return nil
}

// StartAgent starts one that is not running, on its old data and new ports.
func (f *Federation) StartAgent(ctx context.Context, datacenter string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	probes, err := f.config.Store(datacenter)
	if err != nil {
		return err
	}
	config := dcagent.Config{
		Datacenter: datacenter, DataDir: filepath.Join(f.dir, "agent-"+datacenter), Store: probes, ProbeRate: f.config.ProbeRate,
		Listen: anyPort, Gossip: anyPort, Join: f.seeds(), NewProxy: f.config.NewProxy,
		Network: f.config.WAN.Network(datacenter), Logger: f.config.Logger,
	}
	if f.config.Upstreams != nil {
		config.Proxy, config.ProxyConfig = anyPort, proxy.Config{Upstreams: f.config.Upstreams(datacenter)}
	}
	instance, err := dcagent.New(ctx, config)
	if err != nil {
		return errors.Join(fmt.Errorf("agent of %s: %w", datacenter, err), probes.Close())
	}
	f.agents[datacenter] = launch(instance, probes.Close)
	return nil
}

func (f *Federation) seeds() (addresses []string) {
	for _, d := range f.federators {
		addresses = append(addresses, d.instance.GossipAddr())
	}
	for _, d := range f.agents {
		addresses = append(addresses, d.instance.GossipAddr())
	}
	return addresses
}

// StopFederator stops one, if it is running.
func (f *Federation) StopFederator(datacenter string) error {
	return stop(&f.mu, f.federators, datacenter)
}

// StopAgent stops one, if it is running.
func (f *Federation) StopAgent(datacenter string) error { return stop(&f.mu, f.agents, datacenter) }

func stop[T any](mu *sync.Mutex, daemons map[string]*daemon[T], datacenter string) error {
	mu.Lock()
	d := daemons[datacenter]
	delete(daemons, datacenter)
	mu.Unlock()
	if d == nil {
		return nil
	}
	return d.stop()
}

// Agent returns a datacenter's agent, or nil if it is stopped.
func (f *Federation) Agent(datacenter string) *dcagent.Agent {
	f.mu.Lock()
	defer f.mu.Unlock()
	if d := f.agents[datacenter]; d != nil {
		return d.instance
	}
	return nil
}

// Servers returns the API addresses of the running federators, by datacenter.
func (f *Federation) Servers() (addresses []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, datacenter := range f.Datacenters() {
		if d := f.federators[datacenter]; d != nil {
			addresses = append(addresses, d.instance.Addr())
		}
	}
	return addresses
}

// Close stops every daemon and deletes their data.
func (f *Federation) Close() error {
	datacenters := f.Datacenters()
	agentErrs, federatorErrs := make([]error, len(datacenters)), make([]error, len(datacenters))
	var stopping sync.WaitGroup
	for i, datacenter := range datacenters {
		stopping.Go(func() { agentErrs[i] = f.StopAgent(datacenter) })
		stopping.Go(func() { federatorErrs[i] = f.StopFederator(datacenter) })
	}
	stopping.Wait()
	return errors.Join(slices.Concat(agentErrs, federatorErrs, []error{os.RemoveAll(f.dir)})...)
}
