package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/config"
	"github.com/geopcap/geopcap/internal/serve"
	"github.com/geopcap/geopcap/internal/transport"
	"github.com/geopcap/geopcap/pcap"
)

// longestHold is the most that an SLA may ask for, too: drivers time out beyond it.
const longestHold = 5 * time.Second

type proxyFlags struct {
	listen, metricsListen string
	hold                  time.Duration
	cql                   cqlFlags
	security              securityFlags
}

func newProxyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "proxy --listen HOST:PORT --upstream HOST:PORT,... --hold D",
		Short: "Run a CQL proxy that holds reads for a fixed time",
		Long: `Run a CQL proxy that holds the application's reads for a fixed time, and passes all
else at once. It measures nothing: for a hold that keeps an SLA, use 'geopcap agent --proxy'.`,
		Example: "  geopcap proxy --listen 127.0.0.1:9043 --upstream 127.0.0.1:9042 --hold 30ms",
	}
	var p proxyFlags
	flags := command.Flags()
	flags.StringVar(&p.listen, "listen", "", "`HOST:PORT` for drivers (required)")
	flags.Var(config.List(&p.cql.hosts), "upstream", "Cassandra nodes of one datacenter, as `HOST[:PORT],...` (required)")
	flags.Var(config.Duration(&p.hold), "hold", "how long to hold each read, up to 5s (required)")
	flags.StringVar(&p.metricsListen, "metrics-listen", "", "`HOST:PORT` for metrics and health checks, secured by --tls-*")
	p.cql.add(flags)
	p.security.addTLS(flags)
	return daemon{required: []string{"listen", "upstream", "hold"}, run: p.run}.attach(command)
}

func (p *proxyFlags) run(ctx context.Context, logger *slog.Logger) error {
	if p.hold > longestHold {
		return cli.Usage(fmt.Errorf("hold: got %v, want 0s to %v", p.hold, longestHold))
	}
	c, err := p.cql.proxyConfig(ctx, p.listen, p.security.Insecure)
	if err != nil {
		return err
	}
	metrics := prometheus.NewRegistry()
	metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	c.Holds, c.Registerer, c.Logger = hold.NewTable(), metrics, logger
	c.Holds.Set(defaultProbeKeyspace, []hold.Rule{{SLA: "fixed", Reads: pcap.Local, Hold: p.hold}})
	sidecar, err := proxy.New(c)
	if err != nil {
		return err
	}
	listener, err := transport.Host{}.Listen(ctx, p.listen)
	if err != nil {
		return err
	}
	defer listener.Close()

	group, ctx := errgroup.WithContext(ctx)
	if p.metricsListen != "" {
		server, err := p.listenForMetrics(ctx, metrics, logger)
		if err != nil {
			return fmt.Errorf("metrics-listen: %w", err)
		}
		logger.Info("serving metrics", "metrics", server.Addr().String())
		group.Go(func() error { return server.Run(ctx) })
	}
	logger.Info("serving", "proxy", listener.Addr().String(), "hold", p.hold.String())
	group.Go(func() error { return sidecar.Serve(ctx, listener) })
	return group.Wait()
}

func (p *proxyFlags) listenForMetrics(ctx context.Context, metrics prometheus.Gatherer, logger *slog.Logger) (*serve.Server, error) {
	if p.security.CertFile == "" && !p.security.Insecure {
		if err := requireLoopback(ctx, p.metricsListen, "--tls-cert, --tls-key and --tls-ca"); err != nil {
			return nil, err
		}
	}
	return serve.Listen(ctx, serve.Config{Listen: p.metricsListen, Security: p.security.Security, Metrics: metrics, Logger: logger})
}
