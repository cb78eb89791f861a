package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Main runs the process's command line, and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	return Execute(ctx, NewRootCommand())
}

// NewRootCommand returns the whole command line.
func NewRootCommand() *cobra.Command {
	root := Group(&cobra.Command{
		Use:   "geopcap",
		Short: "Measure replication between Cassandra datacenters, and hold requests just long enough to keep an SLA",
		Example: `  geopcap demo
  geopcap sla set carts --stale 1% --fresh-within 10ms --deadline 100ms --tables shop.carts
  geopcap status --watch`,
		Version: readBuild().Version,
	})
	addSection(root, "Try it, and check a cluster:",
		newDemoCommand(), newAuditCommand(), newPlanCommand(), newDoctorCommand(), newAnalyzeCommand(), newSimulateCommand())
	addSection(root, "Daemons:", newAgentCommand(), newFederatorCommand(), newProxyCommand())
	addSection(root, "SLAs:", newSLACommand(), newStatusCommand(), newWaitCommand(), newPauseCommand(), newResumeCommand())
	addSection(root, "Administration:", newDashboardsCommand(),
		newTLSCommand(), newClusterCommand(), newBackupCommand(), newRestoreCommand(), newRecoverCommand())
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
