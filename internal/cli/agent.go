package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
	"github.com/geopcap/geopcap/internal/text/show"
)

type agentFlags struct {
	agent                  dcagent.Config
	username, passwordFile string
	replication            []string
	cql                    cqlFlags
	riak                   riakFlags
	security               securityFlags
}

func newAgentCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "agent --dc NAME --data-dir DIR (--cassandra HOST[:PORT],... | --riak URL,...)",
		Short: "Measure one datacenter, and tell its proxies how long to hold requests",
		Long: `Run one datacenter's agent. It probes Cassandra or Riak, reports to the federators
and, with --proxy, holds the application's requests. It also keeps the SLAs that its
--config file lists under "slas:", with no federator at all.`,
		Example: `  geopcap agent --dc dc1 --data-dir /var/lib/geopcap/agent --cassandra 127.0.0.1 \
      --join 127.0.0.1:7401 --proxy 127.0.0.1:9043
  geopcap agent --dc dc1 --data-dir /var/lib/geopcap/agent --riak http://127.0.0.1:8098 \
      --join 127.0.0.1:7401 --proxy 127.0.0.1:8099
  geopcap agent --config agent.yaml --print-cql`,
	}
	a := agentFlags{agent: dcagent.Config{ProbeRate: 200}}
	c, flags := &a.agent, command.Flags()
	flags.StringVar(&c.Datacenter, "dc", "", "the datacenter's `name`, as nodetool status shows it (required)")
	flags.StringVar(&c.DataDir, "data-dir", "", "`directory` for the last SLAs and holds (required)")
	flags.Var(config.List(&a.cql.hosts), "cassandra", "nodes of this datacenter, as `HOST[:PORT],...` (this or --riak is required)")
	flags.Var(config.List(&a.riak.urls), "riak", "nodes of this datacenter's Riak cluster, as `URL,...`")
	flags.StringVar(&c.Listen, "listen", "127.0.0.1:7410", "`HOST:PORT` for sidecars, the API, metrics and health checks")
	flags.StringVar(&c.Gossip, "gossip", "127.0.0.1:7411", "`HOST:PORT` for gossip and pings, TCP and UDP")
	flags.StringVar(&c.Advertise, "advertise", "", "the `HOST` at which peers reach those ports; needed with 0.0.0.0")
	flags.Var(config.List(&c.Join), "join", "gossip addresses of other daemons, as `HOST:PORT,...`")
	flags.StringVar(&c.Proxy, "proxy", "", "`HOST:PORT` of a proxy inside the agent, for drivers (default none)")
	flags.StringVar(&c.ProbeKeyspace, "probe-keyspace", defaultProbeKeyspace, "the `keyspace` for probes, the same for every agent; in Riak, the bucket KEYSPACE_probes")
	flags.Var(config.Count(&c.ProbeRate, 1), "probe-rate", "the most probe operations a second, from 20; an agent with no SLA, or a settled one, uses fewer")
	flags.Var(config.List(&a.replication), "probe-replication", "replicas of a new probe keyspace, as `DC=N,...` (default the application's)")
	printCQL := flags.Bool("print-cql", false, "print the CQL with which an administrator sets up the probe keyspace, and exit")
	flags.BoolVar(&c.TrustClocks, "trust-clocks", false, "take the agents' clocks as synchronised, instead of estimating their offsets")
	flags.Var(config.Duration(&c.ClockMargin), "clock-margin", "add this to lag between datacenters, for errors in clock offsets; up to 1s")
	flags.StringVar(&a.username, "cassandra-username", "", "the `role` with which to probe")
	flags.StringVar(&a.passwordFile, "cassandra-password-file", "", "`file` of its password; or set GEOPCAP_CASSANDRA_PASSWORD")
	a.cql.add(flags)
	a.riak.addLogin(flags)
	a.riak.addTLS(flags)
	a.security.addTLS(flags)
	a.security.addGossipKey(flags)

	return daemon{required: []string{"dc"}, slas: &c.SLAs, run: func(ctx context.Context, logger *slog.Logger) error {
		if err := a.checkStore(flags); err != nil {
			return Usage(err)
		}
		c.Logger = logger
		if *printCQL {
			return a.printSetup(ctx, command)
		}
		if err := requireFlags(flags, "data-dir"); err != nil {
			return Usage(err)
		}
		return a.run(ctx)
	}}.attach(command)
}

func (a *agentFlags) checkStore(flags *pflag.FlagSet) error {
	if len(a.cql.hosts) == 0 && !a.riak.chosen() {
		return errors.New("--cassandra or --riak is missing: give the flag, GEOPCAP_CASSANDRA or GEOPCAP_RIAK, or the key in --config")
	}
	return a.riak.checkFlags(flags)
}

func (a *agentFlags) run(ctx context.Context) (err error) {
	if a.riak.chosen() {
		a.agent.NewProxy = riak.NewProxy
		a.agent.Store, err = a.riak.openStore(a.agent.Datacenter, a.agent.ProbeKeyspace)
	} else {
		a.agent.Store, err = a.openCassandra()
	}
	if err != nil {
		return badSetting(err)
	}
	defer a.agent.Store.Close()
	if a.agent.Security, err = a.security.load(); err != nil {
		return badSetting(err)
	}
	if a.agent.Proxy != "" {
		if a.agent.ProxyConfig, err = a.cql.proxyConfig(ctx, &a.riak, a.agent.Proxy, a.security.Insecure); err != nil {
			return badSetting(err)
		}
	}
	agent, err := dcagent.New(ctx, a.agent)
	if err != nil {
		return err
	}
	if len(a.agent.Join)+len(a.agent.SLAs) == 0 {
		a.agent.Logger.Warn("this agent has no SLA and seeks no other daemon: give --join the gossip address of a federator or of another agent")
	}
	return agent.Run(ctx)
}

func (a *agentFlags) openCassandra() (store *cassandra.Store, err error) {
	c := cassandra.Config{
		Hosts: a.cql.hosts, Datacenter: a.agent.Datacenter, Keyspace: a.agent.ProbeKeyspace, Username: a.username, Logger: a.agent.Logger,
	}
	if c.Replication, err = parseReplication(a.replication); err != nil {
		return nil, err
	}
	if c.Password, err = config.Secret("cassandra-password", a.passwordFile); err != nil {
		return nil, err
	}
	if c.TLS, err = a.cql.upstreamTLS(); err != nil {
		return nil, err
	}
	return cassandra.New(c)
}

func parseReplication(entries []string) (map[string]int, error) {
	replication := map[string]int{}
	for _, entry := range entries {
		datacenter, digits, _ := strings.Cut(entry, "=")
		datacenter = strings.TrimSpace(datacenter)
		replicas, err := strconv.Atoi(strings.TrimSpace(digits))
		if err != nil || replicas < 1 || datacenter == "" || replication[datacenter] != 0 {
			return nil, fmt.Errorf("probe-replication: got %q, want each datacenter once with its replicas, such as dc1=3", entry)
		}
		replication[datacenter] = replicas
	}
	return replication, nil
}

func (a *agentFlags) printSetup(ctx context.Context, command *cobra.Command) error {
	store, err := a.openCassandra()
	if err != nil {
		return badSetting(err)
	}
	defer store.Close()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	done := show.Waiting(command.ErrOrStderr(), "Cassandra")
	cql, err := store.SetupCQL(ctx)
	done()
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(command.OutOrStdout(), strings.TrimSpace(cql))
	return err
}
