package dcagent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/pcap"
)

const (
	defaultProbeRate     = 200
	defaultProbeKeyspace = "geopcap"
	// Below this a quarter of a second often has no race, and a change takes long to show.
	minProbeRate = 20
	// Above this a ping has no room to repeat its writes.
	maxProbeRate   = probing.MaxRate / 2
	maxClockMargin = time.Second
)

// Config describes an agent. Datacenter, DataDir, Store, Listen and Gossip are required.
type Config struct {
	// Datacenter is the name by which the store knows it.
	Datacenter string
	// DataDir keeps the last SLAs and holds.
	DataDir string
	// Store is closed by the caller, after Run.
	Store store.Store
	// ProbeKeyspace is never held. The default is "geopcap".
	ProbeKeyspace string
	// ProbeRate is the most operations a second. The default is 200.
	ProbeRate int

	// Listen is the HOST:PORT for gRPC, JSON and metrics, and Gossip that for gossip and pings.
	Listen, Gossip string
	// Advertise is the host at which others reach both. A wildcard address needs it.
	Advertise string
	// Join lists gossip addresses of federators or other agents.
	Join []string

	// Proxy is the HOST:PORT of the built-in proxy; without it there is none.
	Proxy string
	// ProxyConfig gets its Holds, Datacenter, Sampler, Registerer and Logger from the agent.
	ProxyConfig proxy.Config
	// NewProxy makes the proxy for a store that does not speak CQL. What it returns
	// serves as [proxy.Proxy.Serve] does.
	NewProxy func(proxy.Config) (serve func(context.Context, net.Listener) error, err error)

	// SLAs are kept by the agent's own loop, with or without a federator. One of
	// the federator's with the same name replaces it.
	SLAs []pcap.SLA

	// TrustClocks takes the agents' wall clocks to agree, in place of estimating
	// their offsets from pings, which assumes equal paths both ways.
	TrustClocks bool
	// ClockMargin is added to the lag from every other datacenter.
	ClockMargin time.Duration

	// Security is needed to bind anything but loopback.
	Security Security
	// Network is the host's if nil.
	Network Network
	// Logger is the default one if nil.
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.ProbeKeyspace = cmp.Or(c.ProbeKeyspace, defaultProbeKeyspace)
	c.ProbeRate = cmp.Or(c.ProbeRate, defaultProbeRate)
	c.Network = transport.OrHost(c.Network)
	c.Logger = cmp.Or(c.Logger, slog.Default()).With("dc", c.Datacenter)
	if c.NewProxy == nil {
		c.NewProxy = newCQLProxy
	}
	return c
}

func newCQLProxy(config proxy.Config) (func(context.Context, net.Listener) error, error) {
	p, err := proxy.New(config)
	if err != nil {
		return nil, err
	}
	return p.Serve, nil
}

func (c Config) validate(ctx context.Context) error {
	switch {
	case c.DataDir == "":
		return errors.New("data-dir: an agent needs a directory for its last SLAs and holds")
	case c.Store == nil:
		return errors.New("an agent needs a store to measure")
	case c.ProbeRate < minProbeRate || c.ProbeRate > maxProbeRate:
		return fmt.Errorf("probe-rate: got %d, want %d to %d operations a second", c.ProbeRate, minProbeRate, maxProbeRate)
	case c.ClockMargin < 0 || c.ClockMargin > maxClockMargin:
		return fmt.Errorf("clock-margin: got %v, want 0s to %v", c.ClockMargin, maxClockMargin)
	}
	return errors.Join(pcap.ValidateName("dc", c.Datacenter), c.validateSLAs(), c.validateProxy(ctx), c.validatePorts(ctx))
}

func (c Config) validatePorts(ctx context.Context) error {
	if _, _, err := transport.SplitAddress(c.Listen); err != nil {
		return fmt.Errorf("listen: %w", err)
	}
	if _, _, err := transport.SplitAddress(c.Gossip); err != nil {
		return fmt.Errorf("gossip: %w", err)
	}
	return errors.Join(transport.CheckAdvertisedName(ctx, c.Gossip, c.Advertise, c.Join), transport.Security(c.Security).Check(ctx, c.Listen, c.Gossip))
}

// validateProxy is apart from the other ports, since the proxy has TLS of its own.
func (c Config) validateProxy(ctx context.Context) error {
	if c.Proxy == "" {
		return nil
	}
	if _, _, err := transport.SplitAddress(c.Proxy); err != nil {
		return fmt.Errorf("proxy: %w", err)
	}
	if c.ProxyConfig.TLS == nil && !c.Security.Insecure && (transport.Security{}).Check(ctx, c.Proxy) != nil {
		return fmt.Errorf("proxy: %s is not a loopback address: set ProxyConfig.TLS or Security.Insecure", c.Proxy)
	}
	return nil
}

func (c Config) validateSLAs() error {
	names := map[string]bool{}
	for _, sla := range c.SLAs {
		if err := cmp.Or(sla.Validate(), lacks(c.Store, sla)); err != nil {
			return fmt.Errorf("SLA %.140q: %w", sla.Name, err)
		}
		if names[sla.Name] {
			return fmt.Errorf("two SLAs are named %q", sla.Name)
		}
		names[sla.Name] = true
	}
	return nil
}
