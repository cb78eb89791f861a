package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func newClusterCommand() *cobra.Command {
	return Group(&cobra.Command{
		Use:     "cluster",
		Short:   "Show and change the federators and datacenters",
		Example: "  geopcap cluster members\n  geopcap cluster transfer-leader fed2",
	}, newMembersCommand(), newRemoveCommand(), newTransferCommand(), newRetireCommand())
}

func callCluster[Request, Response any](ctx context.Context, c *Client,
	method rpc[geopcapv1.ClusterServiceClient, Request, Response], request Request,
) (Response, error) {
	return Invoke(ctx, c, geopcapv1.NewClusterServiceClient, method, request)
}

func newMembersCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "members",
		Short: "List the federators, with each one's applied index and state hash",
		Long: `List the federators, with each one's applied index and state hash. Equal indexes
must have equal hashes. It needs no leader.`,
		Example: "  geopcap cluster members --json",
		Args:    Arguments(),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.ListMembers, &geopcapv1.ListMembersRequest{})
		if err != nil {
			return err
		}
		return c.report(command, answer, memberTable(answer), memberWarnings(answer.GetMembers())...)
	}
	return command
}

func memberTable(answer *geopcapv1.ListMembersResponse) string {
	rows := [][]string{{"ID", "ROLE", "ADDRESS", "LOG", "APPLIED", "STATE HASH"}}
	for _, member := range answer.GetMembers() {
		progress := []string{show.Absent, show.Absent, show.Absent}
		if member.GetProblem() == "" {
			progress = []string{fmt.Sprint(member.GetLastIndex()), fmt.Sprint(member.GetAppliedIndex()), fmt.Sprintf("%.16s", member.GetStateHash())}
		}
		rows = append(rows, append([]string{member.GetId(), member.GetRole(), cmp.Or(member.GetAddress(), show.Absent)}, progress...))
	}
	return "Cluster " + show.Printable(cmp.Or(answer.GetClusterId(), show.Absent)) + "\n" + show.Table("", rows)
}

func memberWarnings(members []*geopcapv1.Member) (warnings []string) {
	byIndex := map[uint64]*geopcapv1.Member{}
	for _, member := range members {
		if member.GetProblem() != "" {
			warnings = append(warnings, fmt.Sprintf("no state from %s: %s", member.GetId(), member.GetProblem()))
			continue
		}
		if other := byIndex[member.GetAppliedIndex()]; other != nil && other.GetStateHash() != member.GetStateHash() {
			warnings = append(warnings, fmt.Sprintf("%s and %s hold different states at index %d", other.GetId(), member.GetId(), member.GetAppliedIndex()))
		}
		byIndex[member.GetAppliedIndex()] = member
	}
	return warnings
}

func newRemoveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "remove ID",
		Short:   "Take a stopped federator out of the cluster",
		Example: "  geopcap cluster remove fed3",
		Args:    Arguments("ID"),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.RemoveMember, &geopcapv1.RemoveMemberRequest{Id: args[0]})
		if err != nil {
			return err
		}
		return c.report(command, answer, "Removed "+show.Printable(args[0])+". It is added again if it is started again.\n")
	}
	return command
}

func newTransferCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "transfer-leader [ID]",
		Short:   "Hand the lead to a federator, or to any other that answers",
		Example: "  geopcap cluster transfer-leader fed2",
		Args:    optionalArgument,
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		request := &geopcapv1.TransferLeaderRequest{Id: cmp.Or(args...)}
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.TransferLeader, request)
		if err != nil {
			return err
		}
		return c.report(command, answer, "Handed the lead to "+show.Printable(answer.GetId())+".\n")
	}
	return command
}

func optionalArgument(command *cobra.Command, args []string) error {
	return Arguments()(command, args[min(1, len(args)):])
}

func newRetireCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "retire DATACENTER",
		Short:   "Forget a datacenter whose agent has stopped, and that no SLA names",
		Example: "  geopcap cluster retire dc3",
		Args:    Arguments("DATACENTER"),
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		request := &geopcapv1.RetireDatacenterRequest{Name: args[0], RequestId: rand.Text()}
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.RetireDatacenter, request)
		if err != nil {
			return err
		}
		return c.report(command, answer, "Retired "+show.Printable(args[0])+". It joins again if its agent is started again.\n")
	}
	return command
}
