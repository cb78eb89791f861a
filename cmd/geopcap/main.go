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
		Example: `  geopcap demo
  geopcap sla set carts --stale 1% --fresh-within 10ms --deadline 100ms --tables shop.carts
  geopcap status --watch`,
		Version: readBuild().Version,
	})
	addSection(root, "Try it, and check a cluster:",
		newDemoCommand(), newAuditCommand(), newPlanCommand(), newDoctorCommand(), newAnalyzeCommand(), newSimulateCommand())
	addSection(root, "Daemons:", newAgentCommand(), newFederatorCommand(), newProxyCommand())
	addSection(root, "SLAs:", cli.NewSLACommand(), cli.NewStatusCommand(), cli.NewPauseCommand(), cli.NewResumeCommand())
	addSection(root, "Administration:", newDashboardsCommand(),
		cli.NewTLSCommand(), cli.NewClusterCommand(), cli.NewBackupCommand(), cli.NewRestoreCommand(), newRecoverCommand())
	root.AddCommand(newVersionCommand())
	return withCompletion(root)
}

// addSection lists the commands under a heading of their own in the help.
func addSection(root *cobra.Command, heading string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: heading, Title: heading})
	for _, command := range commands {
		command.GroupID = heading
	}
	root.AddCommand(commands...)
}
