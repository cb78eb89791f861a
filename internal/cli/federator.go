package cli

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/federator"
	"github.com/geopcap/geopcap/internal/daemon/config"
)

func newFederatorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "federator --id ID --data-dir DIR",
		Short: "Run a node of the control plane",
		Long: `Run a node of the control plane. One, three or five federators store the SLAs and
tell each datacenter's agent how long to hold requests. No request waits for them.`,
		Example: `  geopcap federator --id fed1 --data-dir /var/lib/geopcap/federator
  geopcap federator --config federator.yaml --id fed2 --bootstrap-expect 3 --join fed1:7401,fed3:7401`,
	}
	var (
		c        federator.Config
		security securityFlags
	)
	flags := command.Flags()
	flags.StringVar(&c.ID, "id", "", "this federator's `name`, for life (required)")
	flags.StringVar(&c.DataDir, "data-dir", "", "`directory` for its copy of the SLAs (required)")
	flags.StringVar(&c.Listen, "listen", DefaultServer, "`HOST:PORT` for the API, metrics and health checks")
	flags.StringVar(&c.Gossip, "gossip", "127.0.0.1:7401", "`HOST:PORT` for gossip, TCP and UDP")
	flags.StringVar(&c.Raft, "raft", "127.0.0.1:7402", "`HOST:PORT` for Raft")
	flags.StringVar(&c.Advertise, "advertise", "", "the `HOST` at which peers reach those ports; needed with 0.0.0.0")
	flags.Var(config.List(&c.Join), "join", "gossip addresses of other daemons, as `HOST:PORT,...`")
	flags.Var(config.Count(&c.BootstrapExpect, 0), "bootstrap-expect",
		"found a cluster with 1, 3 or 5 federators (default join one or, without --join, found one alone)")
	security.addTLS(flags)
	security.addGossipKey(flags)

	return daemon{required: []string{"id", "data-dir"}, run: func(ctx context.Context, logger *slog.Logger) (err error) {
		c.Logger = logger
		if c.Security, err = security.load(); err != nil {
			return badSetting(err)
		}
		node, err := federator.New(ctx, c)
		if err != nil {
			return err
		}
		return node.Run(ctx)
	}}.attach(command)
}
