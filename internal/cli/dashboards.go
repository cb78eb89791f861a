package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/dashboards"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type dashboardFile struct {
	Datacenter string `json:"datacenter"`
	File       string `json:"file"`
}

func newDashboardsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "dashboards --out DIR",
		Short: "Write a Grafana dashboard for each region of a running federation",
		Long: `Write a Grafana dashboard for each region of a running federation. It replaces
the files of an earlier run, and deletes none. The global dashboard, and one that
chooses its region by a variable, are in deploy/grafana/dashboards.`,
		Example: "  geopcap dashboards --out /var/lib/grafana/dashboards --server fed1:7400",
		Args:    Arguments(),
	}
	dir := command.Flags().String("out", "", "`directory` for the files, made if it is missing (required)")
	client := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *dir == "" {
			return Usage(errors.New("--out is missing: name a directory for the dashboards"))
		}
		status, err := client.Status(command.Context())
		if err != nil {
			return err
		}
		files, err := writeDashboards(*dir, status.GetAgents())
		if err != nil {
			return err
		}
		if client.JSON {
			return show.WriteJSON(command.OutOrStdout(), map[string][]dashboardFile{"dashboards": files})
		}
		rows := [][]string{{"DATACENTER", "FILE"}}
		for _, f := range files {
			rows = append(rows, []string{f.Datacenter, f.File})
		}
		_, err = fmt.Fprint(command.OutOrStdout(), show.Table("", rows))
		return err
	}
	return command
}

func writeDashboards(dir string, agents []*geopcapv1.AgentStatus) (files []dashboardFile, err error) {
	const advice = "%w: give --out a directory that you may write to"
	if len(agents) == 0 {
		return nil, errors.New("no datacenter has joined: run 'geopcap agent --join' in each, then try again")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil { //nolint:gosec // Grafana runs as another user
		return nil, fmt.Errorf(advice, err)
	}
	for _, agent := range agents {
		path, err := dashboards.Region(agent.GetDatacenter()).Write(dir)
		if err != nil {
			return nil, fmt.Errorf(advice, err)
		}
		files = append(files, dashboardFile{agent.GetDatacenter(), path})
	}
	return files, nil
}
