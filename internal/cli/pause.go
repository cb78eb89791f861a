package cli

import (
	"crypto/rand"

	"github.com/spf13/cobra"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func newPauseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "pause",
		Short: "Set every hold to zero, until 'geopcap resume'",
		Long: `Set every hold to zero, until 'geopcap resume'. The SLAs stay, and are not kept
meanwhile. An agent that cannot reach the leader pauses when it next does.`,
		Example: "  geopcap pause",
		Args:    Arguments(),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.Pause, &geopcapv1.PauseRequest{RequestId: rand.Text()})
		if err != nil {
			return err
		}
		return c.report(command, answer, "Paused: every hold goes to zero, and no SLA is kept until 'geopcap resume'.\n")
	}
	return command
}

func newResumeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "resume",
		Short:   "Bring the holds back after 'geopcap pause'",
		Example: "  geopcap resume",
		Args:    Arguments(),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.Resume, &geopcapv1.ResumeRequest{RequestId: rand.Text()})
		if err != nil {
			return err
		}
		return c.report(command, answer, "Resumed. Follow with 'geopcap status --watch'.\n")
	}
	return command
}
