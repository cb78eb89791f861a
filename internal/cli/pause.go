package cli

import (
	"crypto/rand"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func newPauseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "pause",
		Short: "Set every hold to zero, until 'geopcap resume'",
		Long: `Set every hold to zero, until 'geopcap resume'. The SLAs stay, and are not kept
meanwhile. An agent that cannot reach the leader is named, and pauses when it next does.`,
		Example: "  geopcap pause",
		Args:    Arguments(),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.Pause, &geopcapv1.PauseRequest{RequestId: rand.Text()})
		if err != nil {
			return err
		}
		text, warnings := pauseText(answer.GetUnreached())
		return c.report(command, answer, text, warnings...)
	}
	return command
}

func pauseText(unreached []*geopcapv1.UnreachedDatacenter) (text string, warnings []string) {
	if len(unreached) == 0 {
		return "Paused: every hold goes to zero, and no SLA is kept until 'geopcap resume'.\n", nil
	}
	var names []string
	for _, datacenter := range unreached {
		if datacenter.GetAgentReplaced() {
			names = append(names, "some sidecars in "+datacenter.GetName())
			warnings = append(warnings, fmt.Sprintf("these sidecars in %s followed an agent that is gone, and keep holding if they still run: %s; list every agent in their --agent",
				datacenter.GetName(), strings.Join(datacenter.GetProxies(), ", ")))
			continue
		}
		proxies := "its proxies"
		if last := datacenter.GetProxies(); len(last) > 0 {
			proxies += " (last seen: " + strings.Join(last, ", ") + ")"
		}
		names = append(names, datacenter.GetName())
		warnings = append(warnings, fmt.Sprintf("the agent of %s does not report, so %s keep holding until it does", datacenter.GetName(), proxies))
	}
	return "Paused, but the pause has not reached " + show.Printable(strings.Join(names, ", ")) + ". Elsewhere no SLA is kept until 'geopcap resume'.\n", warnings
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
