package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/tool/plan"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type planOptions struct {
	sla          *geopcapv1.SLA
	readShare    *float64
	pings        plan.Pings
	matrix, plot string
	inMatrix     plan.MatrixOptions
	client       *Client
}

func newPlanCommand() *cobra.Command {
	o := &planOptions{}
	command := &cobra.Command{
		Use:   "plan (--stale P | --late P) (--hold-on SIDE | --fresh-within D --deadline D)",
		Short: "Say what an SLA would cost, from ping times or a federation's measurements",
		Long: `Say what hold an SLA would need in each datacenter, and set four ways side by side:
held writes, held reads, EACH_QUORUM writes, and QUORUM both ways. It recommends one.

With --rtt or --matrix it needs nothing running, and gives a lower bound.
Without them it asks a federator for its measurements, and changes nothing there.

It exits with 3 if, in some datacenter, no hold can keep the SLA.`,
		Example: `  geopcap plan --stale 1% --hold-on writes --read-share 90% --rtt us-east-1:eu-west-1=70ms
  geopcap plan --stale 1% --fresh-within 10ms --deadline 100ms --rtt us-east-1:eu-west-1=70ms
  geopcap plan --late 5% --fresh-within 0 --deadline 50ms --matrix pings.csv --plot plan.svg
  geopcap plan --stale 1% --fresh-within 10ms --deadline 100ms --server 127.0.0.1:7400`,
		// This runs before GEOPCAP_SERVER is read, which may stay set.
		Args: func(command *cobra.Command, args []string) error {
			switch {
			case len(args) == 1:
				return Usage(fmt.Errorf("unexpected argument %.140q: give a file with --matrix, and write times as 10ms, without spaces", args[0]))
			case fromPings(command) && command.Flags().Changed("server"):
				return Usage(errors.New("--server gives measurements, so leave out --rtt and --matrix, or leave it out"))
			case !command.Flags().Changed("matrix") && (o.inMatrix.OneWay || o.inMatrix.Unit != 0):
				return Usage(errors.New("--one-way and --time-unit describe the file of --matrix: give one, or leave them out"))
			}
			return Arguments()(command, args)
		},
		RunE: func(command *cobra.Command, _ []string) error { return o.plan(command) },
	}
	flags, slaFlags := command.Flags(), pflag.NewFlagSet("sla", pflag.ContinueOnError)
	o.sla = config.SLAFlags(slaFlags)
	for _, name := range []string{"stale", "late", "fresh-within", "deadline", "datacenters", "rule", "reads", "max-hold", "hold-on"} {
		flags.AddFlag(slaFlags.Lookup(name))
	}
	flags.Lookup("datacenters").Usage = "the datacenters that hold replicas (default every one that is known)"
	flags.Var(config.Fraction(&o.readShare), "read-share", "the share of requests that are reads (default 95%)")
	flags.Var(&o.pings, "rtt", "the round-trip time between two datacenters; repeat it for each pair")
	flags.StringVar(&o.matrix, "matrix", "", "a `file` of round-trip times, as a grid, as from,to,rtt or as JSON; - for standard input")
	flags.BoolVar(&o.inMatrix.OneWay, "one-way", false, "the times of --matrix are one way, and no heading there says so")
	flags.Var(config.TimeUnit(&o.inMatrix.Unit), "time-unit", "the `unit` of times in --matrix that name none: ns, us, ms or s (default ms)")
	flags.StringVar(&o.plot, "plot", "", "draw stale and late against the hold in this .svg or .png `file`")
	o.client = NewClient(command)
	return command
}

func fromPings(command *cobra.Command) bool {
	return command.Flags().Changed("rtt") || command.Flags().Changed("matrix")
}

func (o *planOptions) plan(command *cobra.Command) error {
	o.sla.Name = "plan"
	sla, invalid := wire.DecodeSLA(o.sla)
	format, err := checkPlot(o.plot, o.matrix)
	if err := errors.Join(invalid, err); err != nil {
		return Usage(err)
	}
	readShare := *cmp.Or(o.readShare, new(0.95))
	if valid := readShare >= 0 && readShare <= 1; !valid {
		return Usage(errors.New("--read-share: want a share from 0 to 100%, such as 95%"))
	}
	find := o.measuredNetwork
	if fromPings(command) {
		find = o.pingedNetwork
	}
	network, err := find(command, sla)
	if err != nil {
		return err
	}
	Warn(command, network.Warnings)
	result := plan.New(network, sla, readShare)
	if o.client.JSON {
		err = result.WriteJSON(command.OutOrStdout(), network.Warnings)
	} else {
		err = result.WriteText(command.OutOrStdout())
	}
	err = errors.Join(err, writeOutput(o.plot, func(w io.Writer) error { return chart.Draw(w, format, result.Charts()...) }))
	if err == nil && !result.Feasible() {
		return Verdict(errors.New("no hold keeps this SLA in every datacenter"))
	}
	return err
}

func (o *planOptions) pingedNetwork(command *cobra.Command, sla pcap.SLA) (plan.Network, error) {
	pings := &o.pings
	var warnings []string
	if command.Flags().Changed("matrix") {
		var err error
		o.inMatrix.Wanted = sla.Datacenters
		if pings, warnings, err = plan.ReadMatrix(o.matrix, command.InOrStdin(), o.inMatrix); err != nil {
			return plan.Network{}, err
		}
		if err := pings.Override(&o.pings); err != nil {
			return plan.Network{}, Usage(err)
		}
	}
	network, err := pings.Network(sla.Datacenters)
	network.Warnings = append(warnings, network.Warnings...)
	return network, Usage(err)
}

func (o *planOptions) measuredNetwork(command *cobra.Command, sla pcap.SLA) (plan.Network, error) {
	response, err := Invoke(command.Context(), o.client, geopcapv1.NewStatusServiceClient,
		geopcapv1.StatusServiceClient.GetMeasurements, &geopcapv1.GetMeasurementsRequest{})
	if err != nil {
		return plan.Network{}, fmt.Errorf("%w\nto plan without a federation, give --rtt or --matrix", err)
	}
	measurements, err := wire.DecodeMeasurements(response)
	if err != nil {
		return plan.Network{}, err
	}
	return plan.Measured(measurements, sla)
}
