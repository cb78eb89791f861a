package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/dataplane/handover"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
	"github.com/geopcap/geopcap/pcap"
)

// longestHold is the most that an SLA may ask for, too: drivers time out beyond it.
const longestHold = 5 * time.Second

type proxyFlags struct {
	listen, metricsListen string
	agent, name, dataDir  string
	hold                  time.Duration
	cql                   cqlFlags
	riak                  riakFlags
	security              securityFlags
}

func newProxyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "proxy --listen HOST:PORT --upstream HOST:PORT,... (--agent HOST:PORT | --hold D)",
		Short: "Run a proxy that holds requests as an agent says, or reads for a fixed time",
		Long: `Run a proxy that holds the reads, or the replies to writes, that an SLA covers.
It speaks CQL, or Riak's HTTP if the upstreams are URLs.

With --agent it is a sidecar: it applies the holds that keep the SLAs, and keeps
the last ones while the agent is gone. With --hold it measures nothing, and no
pause reaches it.

On SIGUSR2 it replaces itself with the program that is then at its path, reads
its settings again, and keeps its connections.`,
		Example: `  geopcap proxy --listen 127.0.0.1:9043 --upstream 127.0.0.1:9042 --agent 127.0.0.1:7410
  geopcap proxy --listen 127.0.0.1:9043 --upstream 127.0.0.1:9042 --hold 30ms
  geopcap proxy --listen 127.0.0.1:8099 --upstream http://127.0.0.1:8098 --agent 127.0.0.1:7410`,
	}
	var p proxyFlags
	flags := command.Flags()
	flags.StringVar(&p.listen, "listen", "", "`HOST:PORT` for drivers (required)")
	flags.Var(config.List(&p.cql.hosts), "upstream", "nodes of one datacenter: Cassandra's as `HOST[:PORT],...`, Riak's as URLs (required)")
	flags.StringVar(&p.agent, "agent", "", "follow the active one of the agents whose --listen is `HOST:PORT,...`, secured by --tls-*")
	flags.StringVar(&p.name, "name", "", "with --agent: this proxy's `name` in status (default its host and port)")
	flags.StringVar(&p.dataDir, "data-dir", "", "with --agent: `directory` for the last holds, for a start while the agent is gone")
	flags.Var(config.Duration(&p.hold), "hold", "in place of --agent: how long to hold each read, up to 5s")
	flags.StringVar(&p.metricsListen, "metrics-listen", "", "`HOST:PORT` for metrics and health checks, secured by --tls-*")
	p.cql.add(flags)
	p.riak.addTLS(flags)
	p.security.addTLS(flags)
	return daemon{required: []string{"listen", "upstream"}, run: func(ctx context.Context, logger *slog.Logger) error {
		if slices.ContainsFunc(p.cql.hosts, func(host string) bool { return strings.Contains(host, "://") }) {
			p.riak.urls = p.cql.hosts
		}
		if err := errors.Join(p.check(flags.Lookup("hold").Value.String() != ""), p.riak.checkFlags(flags)); err != nil {
			return Usage(err)
		}
		return p.run(ctx, logger)
	}}.attach(command)
}

func (p *proxyFlags) check(fixed bool) error {
	switch {
	case !fixed && p.agent == "":
		return errors.New("--agent or --hold is missing: follow an agent, or hold reads for a fixed time")
	case fixed && p.agent != "":
		return errors.New("give --agent or --hold, not both")
	case fixed && p.name+p.dataDir != "":
		return errors.New("--name and --data-dir need --agent")
	case p.hold > longestHold:
		return fmt.Errorf("--hold: got %v, want 0s to %v", p.hold, longestHold)
	}
	return nil
}

// checkSecurity is for the ports that --tls-* secures: the agent's, and that for metrics.
func (p *proxyFlags) checkSecurity(ctx context.Context) error {
	clientTLS, err := p.security.ClientTLS()
	if err != nil || clientTLS != nil || p.security.Insecure || p.metricsListen == "" {
		return err
	}
	if err := requireLoopback(ctx, p.metricsListen, "--tls-cert, --tls-key and --tls-ca"); err != nil {
		return fmt.Errorf("metrics-listen: %w", err)
	}
	return nil
}

func (p *proxyFlags) run(ctx context.Context, logger *slog.Logger) error {
	c, err := p.cql.proxyConfig(ctx, &p.riak, p.listen, p.security.Insecure)
	if err = cmp.Or(err, p.checkSecurity(ctx)); err != nil {
		return badSetting(err)
	}
	if handover.IsTrial() {
		return p.tryOut(c)
	}
	listener, err := inheritOrListen(ctx, p.listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	u := newUpgrade(listener, logger)
	defer u.close()
	if err := p.serve(ctx, c, u, logger); err != nil {
		return err
	}
	return u.finish(ctx)
}

// tryOut checks the settings for a running sidecar that this program is to replace.
func (p *proxyFlags) tryOut(c proxy.Config) error {
	if p.riak.chosen() {
		return errors.New("only a proxy for CQL can be upgraded in place")
	}
	c.Holds = hold.NewTable()
	if _, err := proxy.New(c); err != nil {
		return badSetting(err)
	}
	return handover.Consent()
}

func (p *proxyFlags) serve(ctx context.Context, c proxy.Config, u *upgrade, logger *slog.Logger) error {
	metrics := prometheus.NewRegistry()
	metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	c.Registerer, c.Logger = metrics, logger
	listener, connected := u.listener, func() bool { return true }
	var ready func() error
	source := slog.String("hold", p.hold.String())
	if p.agent == "" {
		c.Holds = hold.NewTable()
		c.Holds.Set(defaultProbeKeyspace, []hold.Rule{{SLA: "fixed", Reads: pcap.Local, Hold: p.hold}})
	} else {
		follower, err := p.follow(ctx, listener.Addr(), metrics, logger)
		if err != nil {
			return err
		}
		// Only after the proxy has drained, so that the agent hears of every read.
		defer follower.Close()
		c.Holds, ready, source = follower.Table(), follower.Ready, slog.String("agent", p.agent)
		c.Sampler, c.Datacenter = follower.Sampler(), follower.Datacenter
		connected = follower.Connected
	}
	serveProxy, err := p.newProxy(c)
	if err != nil {
		return badSetting(err)
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	if p.metricsListen != "" {
		server, err := serve.Listen(ctx, serve.Config{Listen: p.metricsListen, Security: p.security.Security, Metrics: metrics, Ready: ready, Logger: logger})
		if err != nil {
			return fmt.Errorf("metrics-listen: %w", err)
		}
		logger.Info("serving metrics", "metrics", server.Addr().String())
		group.Go(func() error { return server.Run(ctx) })
	}
	logger.Info("serving", "proxy", listener.Addr().String(), source)
	group.Go(func() error { return serveProxy(ctx, listener) })
	group.Go(func() error {
		u.await(ctx, connected)
		stop()
		return nil
	})
	return group.Wait()
}

func (p *proxyFlags) newProxy(c proxy.Config) (func(context.Context, net.Listener) error, error) {
	if p.riak.chosen() {
		return riak.NewProxy(c)
	}
	cql, err := proxy.New(c)
	return cql.Serve, err
}

func (p *proxyFlags) follow(ctx context.Context, listening net.Addr, metrics prometheus.Registerer, logger *slog.Logger) (*holdfeed.Follower, error) {
	clientTLS, err := p.security.ClientTLS()
	if err != nil {
		return nil, err
	}
	follower, err := holdfeed.Follow(ctx, holdfeed.Config{
		Agent: p.agent, TLS: clientTLS, Name: cmp.Or(p.name, holdfeed.Name(listening.String())), Kind: holdfeed.Sidecar,
		DataDir: p.dataDir, Logger: logger,
	})
	if err != nil {
		return nil, err
	}
	metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "geopcap_proxy_agent_connected", Help: "1 while the holds are the agent's current ones.",
	}, func() float64 {
		if follower.Connected() {
			return 1
		}
		return 0
	}))
	return follower, nil
}
