package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/doctor"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func newDoctorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor [--cassandra HOST[:PORT],...] [--server HOST:PORT,...]",
		Short: "Check a cluster and a federation, and say what to change",
		Long: `Check a Cassandra cluster, a federation or both, and say what to change. It changes
nothing itself. With --cassandra and no --server it needs no daemon of GeoPCAP.

It exits with 3 if it finds a problem, and with 0 if it finds only warnings.`,
		Example: `  geopcap doctor --cassandra 10.0.1.5,10.1.1.5 --file slas.yaml
  geopcap doctor --cassandra 10.0.1.5,10.1.1.5 --server fed1:7400 --json`,
		Args: Arguments(),
	}
	// The DataStax Java driver 4 has the lowest defaults of the common ones.
	patient := doctor.Patient{DriverTimeout: 2 * time.Second, DriverInFlight: 1024, DriverRate: 2000}
	var nodes nodeFlags
	flags := command.Flags()
	nodes.add(flags, "nodes to check, at least one in each datacenter, as `HOST[:PORT],...`", "the agents' `role`, whose rights are checked")
	flags.StringVar(&patient.ProbeKeyspace, "probe-keyspace", defaultProbeKeyspace, "the agents' `keyspace` for probes")
	file := flags.StringP("file", "f", "", "check the SLAs in this `file` too, or - for standard input")
	flags.Var(config.Duration(&patient.DriverTimeout), "driver-timeout", "how long the application's driver waits for an answer")
	flags.Var(config.Count(&patient.DriverInFlight, 1), "driver-in-flight", "the most requests that it keeps unanswered on one connection")
	flags.Var(config.Count(&patient.DriverRate, 1), "driver-rate", "the held requests a second that it sends on one connection, at the peak")
	client := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		if patient.DriverTimeout < time.Millisecond {
			return Usage(fmt.Errorf("--driver-timeout: got %v, want a time such as 2s", patient.DriverTimeout))
		}
		if patient.Nodes, err = nodes.endpoints(); err != nil {
			return err
		}
		if *file != "" {
			var warnings []string
			if patient.SLAs, warnings, err = config.ReadSLAs(*file, command.InOrStdin()); err != nil {
				return Usage(err)
			}
			Warn(command, warnings)
		}
		if flags.Changed("server") || len(patient.Nodes) == 0 && *file == "" {
			if err := askFederation(command.Context(), client, &patient); err != nil {
				return fmt.Errorf("%w\nto check a cluster alone, give --cassandra and no --server", err)
			}
		}
		done := show.Waiting(command.ErrOrStderr(), "Cassandra")
		report, err := doctor.Examine(command.Context(), patient)
		done()
		if err != nil {
			return err
		}
		if err := printReport(command.OutOrStdout(), report, client.JSON); err != nil || report.Problems == 0 {
			return err
		}
		return Verdict(errors.New("found " + report.Summary()))
	}
	return command
}

// askFederation adds its status, members and SLAs. An SLA from a file stands for the one of its name.
func askFederation(ctx context.Context, client *Client, patient *doctor.Patient) (err error) {
	if patient.Status, err = client.Status(ctx); err != nil {
		return err
	}
	for _, status := range patient.Status.GetSlas() {
		sla, err := wire.DecodeSLA(status.GetSla())
		if err != nil {
			return fmt.Errorf("SLA %q: %w", status.GetName(), err)
		}
		if !slices.ContainsFunc(patient.SLAs, func(other pcap.SLA) bool { return other.Name == sla.Name }) {
			patient.SLAs = append(patient.SLAs, sla)
		}
	}
	// A pause can lengthen one round trip, but hardly three.
	shortest := map[string]*float64{}
	for range 3 {
		answer, err := Invoke(ctx, client, geopcapv1.NewClusterServiceClient, geopcapv1.ClusterServiceClient.ListMembers, &geopcapv1.ListMembersRequest{})
		if err != nil {
			return err
		}
		patient.Members = answer.GetMembers()
		for _, m := range patient.Members {
			if best := shortest[m.GetId()]; best != nil && (m.RoundTripMs == nil || *best < m.GetRoundTripMs()) {
				m.RoundTripMs = best
			}
			shortest[m.GetId()] = m.RoundTripMs
		}
	}
	return nil
}
