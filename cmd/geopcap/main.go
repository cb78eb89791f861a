// Geopcap holds Cassandra reads just long enough to keep an SLA on staleness or
// latency. This one binary is the daemons and their client.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Execute(ctx, newRootCommand()))
}

func newRootCommand() *cobra.Command {
	root := cli.Group(&cobra.Command{
		Use:   "geopcap",
		Short: "Hold Cassandra reads just long enough to keep an SLA on staleness or latency",
		Example: `  geopcap sla set carts --stale 1% --fresh-within 10ms --deadline 100ms --tables shop.carts
  geopcap status --watch`,
		Version: readBuild().Version,
	},
		newDemoCommand(),
		newPlanCommand(),
		newAnalyzeCommand(),
		newSimulateCommand(),
		newDoctorCommand(),
		newAuditCommand(),
		cli.NewSLACommand(),
		cli.NewStatusCommand(),
		cli.NewPauseCommand(),
		cli.NewResumeCommand(),
		cli.NewClusterCommand(),
		cli.NewBackupCommand(),
		cli.NewRestoreCommand(),
		newRecoverCommand(),
		cli.NewTLSCommand(),
		newFederatorCommand(),
		newAgentCommand(),
		newProxyCommand(),
		newVersionCommand(),
	)
	root.AddCommand(dashboardCommands()...)
	return withCompletion(root)
}
