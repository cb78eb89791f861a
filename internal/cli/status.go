package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// watchInterval is the tick of the control loops: nothing changes faster.
	watchInterval = time.Second
	clearScreen   = "\x1b[H\x1b[2J"
)

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show how each SLA is doing in each datacenter",
		Long: `Show how each SLA is doing in each datacenter. A federator answers for the whole
federation, an agent for its own datacenter. The matrix of lag and link needs no SLA.

  HOLD        what a covered read waits; in brackets, a share that waits less
  WRITE HOLD  what the reply to a covered write waits
  OBSERVED    what probes measure at those holds, with its 95% bound and sample count
  LAST        what was observed over the SLA's last window, at the holds then in force
  LATE        the price: the share that the SLA does not bound (STALE, if it bounds late)
  WORST LEG   the datacenter whose writes are hardest to keep up with
  ENFORCED    whether the side that waits passed through a proxy in the last minute

--legs adds each leg, what the model gives (COMPOSED), and the distance to the envelope:
the least that stale and late could add up to in any system on this network.
--json has every figure, and lists every proxy with its own counts.`,
		Example: "  geopcap status --watch\n  geopcap status --json --server fed1:7400,fed2:7400",
		Args:    Arguments(),
	}
	watch := command.Flags().BoolP("watch", "w", false, "refresh every second until interrupted; with --json, one object a line")
	legs := command.Flags().Bool("legs", false, "show every leg, and the model's figures")
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *watch {
			return c.watch(command.Context(), command.OutOrStdout(), command.ErrOrStderr(), *legs)
		}
		answer, err := c.Status(command.Context())
		if err != nil {
			return err
		}
		return c.report(command, answer, StatusText(answer, *legs))
	}
	return command
}

// Status prefers a server that knows a leader, since one that does not may be cut off.
func (c *Client) Status(ctx context.Context) (*geopcapv1.GetStatusResponse, error) {
	var best *geopcapv1.GetStatusResponse
	err := c.call(ctx, func(ctx context.Context, conn *grpc.ClientConn) error {
		answer, err := geopcapv1.NewStatusServiceClient(conn).GetStatus(ctx, &geopcapv1.GetStatusRequest{})
		if err != nil {
			return err
		}
		if best = answer; leaderless(answer) {
			return status.Error(codes.Unavailable, "it knows no leader")
		}
		return nil
	})
	if best != nil {
		return best, nil
	}
	return nil, err
}

// watch outlasts an outage, which is when it is most wanted.
func (c *Client) watch(ctx context.Context, out, errOut io.Writer, legs bool) error {
	separator := "\n"
	if isTerminal(out) {
		separator = clearScreen
	}
	for tick := time.Tick(watchInterval); ; {
		answer, err := c.Status(ctx)
		now := time.Now().Format(time.TimeOnly)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // an interrupt is how a watch ends
		case err != nil:
			_, err = fmt.Fprintln(errOut, now, "no status:", show.Printable(strings.ReplaceAll(err.Error(), "\n", "; ")))
		case c.JSON:
			err = writeMessage(out, answer, "")
		default:
			_, err = fmt.Fprint(out, separator, now, " ", StatusText(answer, legs))
		}
		if err != nil {
			return err
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return nil
		}
	}
}
