package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const exampleSLA = "geopcap sla set carts --stale 1% --fresh-within 10ms --deadline 100ms --tables shop.carts"

func newSLACommand() *cobra.Command {
	return Group(&cobra.Command{
		Use:     "sla",
		Short:   "Set, show and delete SLAs",
		Example: "  " + exampleSLA + "\n  geopcap sla list",
	}, newSetCommand(), newGetCommand(), newListCommand(), newDeleteCommand(), newApplyCommand(), newHistoryCommand())
}

// callSLAs runs a method of the SLA service, with fail-over.
func callSLAs[Request, Response any](ctx context.Context, c *Client,
	method rpc[geopcapv1.SLAServiceClient, Request, Response], request Request,
) (Response, error) {
	response, err := Invoke(ctx, c, geopcapv1.NewSLAServiceClient, method, request)
	if status.Code(err) == codes.Aborted {
		err = fmt.Errorf("%w; 'geopcap sla history' shows who changed it", err)
	}
	if status.Code(err) == codes.NotFound {
		err = fmt.Errorf("%w; 'geopcap sla list' shows those that exist", err)
	}
	return response, err
}

func oneSLAName(command *cobra.Command, args []string) error {
	if err := Arguments("NAME")(command, args); err != nil {
		return err
	}
	return Usage(pcap.ValidateName("name", args[0]))
}

func newSetCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "set NAME (--stale P | --late P) (--hold-on SIDE | --fresh-within D --deadline D)",
		Short: "Create an SLA, or replace the one of that name",
		Long: `Create an SLA, or replace the one of that name: a flag that is left out goes back
to its default. A read that several SLAs cover waits for the longest of their holds.

With --hold-on writes, reads pass at once and the reply to a write is kept back until a
read anywhere would see it. That suits tables that are read more than they are written.`,
		Example: "  geopcap sla set shop --stale 1% --hold-on writes --tables 'shop.*'\n  " + exampleSLA + "\n  geopcap sla set feed --late 5% --fresh-within 0ms --deadline 50ms --tables social.feed",
		Args:    oneSLAName,
	}
	sla := config.SLAFlags(command.Flags())
	request := &geopcapv1.SetSLARequest{Sla: sla, RequestId: rand.Text()}
	addIfRevision(command, &request.ExpectedRevision)
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		sla.Name = args[0]
		if _, err := wire.DecodeSLA(sla); err != nil {
			return Usage(err)
		}
		wire.Guard(sla)
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.SetSLA, request)
		if err != nil {
			return err
		}
		answer.Warnings = append(answer.Warnings, lateWarnings(command.Context(), c, answer.GetSla())...)
		return c.report(command, answer, confirmation(answer.GetSla()), answer.GetWarnings()...)
	}
	return command
}

func confirmation(slas ...*geopcapv1.SLA) string {
	var text strings.Builder
	for _, sla := range slas {
		fmt.Fprintf(&text, "Set %s: %s\n", show.Printable(sla.GetName()), promise(sla))
	}
	return text.String() + "Follow with 'geopcap status --watch'.\n"
}

func newGetCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "get NAME",
		Short:   "Show one SLA, with its defaults filled in",
		Example: "  geopcap sla get carts --json",
		Args:    oneSLAName,
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.GetSLA, &geopcapv1.GetSLARequest{Name: args[0]})
		if err != nil {
			return err
		}
		return c.report(command, answer.GetSla(), slaDetails(answer.GetSla()))
	}
	return command
}

func newListCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "list",
		Short:   "List the SLAs",
		Example: "  geopcap sla list\n  geopcap sla list --json > backup.json   # 'sla apply' reads it back",
		Args:    Arguments(),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.ListSLAs, &geopcapv1.ListSLAsRequest{})
		if err != nil {
			return err
		}
		return c.report(command, answer, slaTable(answer.GetSlas()))
	}
	return command
}

func newDeleteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "delete NAME",
		Short:   "Delete an SLA, which ends its hold",
		Example: "  geopcap sla delete carts",
		Args:    oneSLAName,
	}
	request := &geopcapv1.DeleteSLARequest{RequestId: rand.Text()}
	addIfRevision(command, &request.ExpectedRevision)
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		request.Name = args[0]
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.DeleteSLA, request)
		if err != nil {
			return err
		}
		return c.report(command, answer, "Deleted "+args[0]+".\n")
	}
	return command
}

func newApplyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Set every SLA of a YAML or JSON file, or none",
		Long: `Set every SLA of a YAML or JSON file: all of them, or none. SLAs that the file does
not name stay as they are. Its keys are the flags of 'sla set':

  slas:
    - name: carts
      stale: 1%
      fresh-within: 10ms
      deadline: 100ms
      tables: [shop.carts]`,
		Example: "  geopcap sla apply -f slas.yaml\n  geopcap sla apply -f slas.yaml --if-revision carts=7 --if-revision feed=0\n  geopcap sla list --json --server old:7400 | geopcap sla apply -f -",
		Args:    Arguments(),
	}
	// A second -f must not silently take the place of the first.
	paths := command.Flags().StringArrayP("file", "f", nil, "the `file` to read, or - for standard input")
	request := &geopcapv1.ApplySLAsRequest{RequestId: rand.Text(), ExpectedRevisions: map[string]uint32{}}
	addIfRevisions(command, request.ExpectedRevisions)
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if len(*paths) != 1 {
			return Usage(errors.New("name one file with -f FILE, or standard input with -f -"))
		}
		slas, warnings, err := config.ReadSLAs((*paths)[0], command.InOrStdin())
		if err != nil {
			return Usage(err)
		}
		Warn(command, warnings)
		for name := range request.ExpectedRevisions {
			if !slices.ContainsFunc(slas, func(sla pcap.SLA) bool { return sla.Name == name }) {
				return Usage(fmt.Errorf("--if-revision: the file has no SLA %.140q; name only its SLAs", name))
			}
		}
		if len(slas) == 0 {
			return c.report(command, &geopcapv1.ApplySLAsResponse{}, "The file lists no SLAs: nothing changed.\n")
		}
		for _, sla := range slas {
			request.Slas = append(request.Slas, wire.EncodeSLA(sla))
		}
		wire.Guard(request.GetSlas()...)
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.ApplySLAs, request)
		if err != nil {
			return err
		}
		answer.Warnings = append(answer.Warnings, lateWarnings(command.Context(), c, answer.GetSlas()...)...)
		return c.report(command, answer, confirmation(answer.GetSlas()...), answer.GetWarnings()...)
	}
	return command
}

func addIfRevisions(command *cobra.Command, expected map[string]uint32) {
	command.Flags().Func("if-revision", "change nothing unless this SLA is at this revision, as `NAME=N`; 0 if it must be new. Repeat it for more SLAs",
		func(text string) error {
			i := strings.LastIndexByte(text, '=')
			revision, err := strconv.ParseUint(text[i+1:], 10, 32)
			if i < 1 || err != nil {
				return errors.New("want an SLA's name and revision, such as carts=7")
			}
			if _, twice := expected[text[:i]]; twice {
				return errors.New("want each SLA once")
			}
			expected[text[:i]] = uint32(revision)
			return nil
		})
}
