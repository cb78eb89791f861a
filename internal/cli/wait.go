package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// progressInterval spaces the lines of progress.
	progressInterval = 5 * time.Second
	// canaryPatience is how long an agent that measures may go without a word of canaries.
	canaryPatience = 10 * time.Second
)

func newWaitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "wait --dc NAME [--since TIME] [--within DURATION]",
		Short: "Wait until a datacenter has caught up with the others' writes",
		Long: `Wait until every replica in a datacenter has the writes that were made before a time,
in every datacenter that has an agent. Run it before you send traffic back after an outage.
It needs no SLA and no proxy, and --server may be a federator or that datacenter's agent.

It exits with 0 once the datacenter has caught up, and with 3 if it has not in time.`,
		Example: "  geopcap wait --dc eu-west --within 30m\n  geopcap wait --dc eu-west --since 2026-03-01T14:05:00Z",
		Args:    Arguments(),
	}
	flags := command.Flags()
	datacenter := flags.String("dc", "", "the `name` of the datacenter that is to catch up")
	since := flags.String("since", "", "wait for the writes from before this `time`, in RFC 3339 or as an age such as 10m (default now)")
	var within time.Duration
	flags.Var(config.Duration(&within), "within", "give up after so long; 0 is never")
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *datacenter == "" {
			return Usage(errors.New("--dc is missing: name the datacenter that is to catch up"))
		}
		before, err := parseSince(*since, time.Now())
		if err != nil {
			return Usage(err)
		}
		w := waiter{client: c, datacenter: *datacenter, since: before, progress: command.ErrOrStderr()}
		err = w.wait(command.Context(), within)
		if _, late := errors.AsType[verdictError](err); c.JSON && (err == nil || late) {
			return errors.Join(writeMessage(command.OutOrStdout(), &geopcapv1.GetMeasurementsResponse{Paths: w.paths}, "  "), err)
		}
		if err == nil {
			_, err = fmt.Fprintln(command.OutOrStdout(), show.Printable(w.success()))
		}
		return err
	}
	return command
}

func parseSince(text string, now time.Time) (time.Time, error) {
	if text == "" || text == "now" {
		return now, nil
	}
	if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return now.Add(-age), nil
	}
	since, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return since, fmt.Errorf("--since: got %.140q, want a time such as 2026-03-01T14:05:00Z, or an age such as 10m", text)
	}
	return since, nil
}

// waiter is one run of the command.
type waiter struct {
	client     *Client
	datacenter string
	since      time.Time
	progress   io.Writer

	// paths lead to the datacenter, as of the last answer. It is nil before the first.
	paths []*geopcapv1.PathMeasurement
	// uncovered is since when the agent has measured without canaries, or zero.
	uncovered time.Time
}

// wait outlasts servers that stop answering, but not ones that never did.
func (w *waiter) wait(ctx context.Context, within time.Duration) error {
	limited := ctx
	if within > 0 {
		var cancel context.CancelFunc
		limited, cancel = context.WithTimeout(ctx, within)
		defer cancel()
	}
	pending, shown := []string{"no server has answered"}, time.Time{}
	for tick := time.Tick(watchInterval / 2); ; {
		switch status, err := w.client.Status(limited); {
		case err == nil:
			if pending, err = w.judge(status); err != nil || len(pending) == 0 {
				return err
			}
		case limited.Err() != nil:
		case w.paths == nil:
			return err
		default:
			pending = []string{"no status: " + strings.ReplaceAll(err.Error(), "\n", "; ")}
		}
		if time.Since(shown) >= progressInterval {
			shown = time.Now()
			for _, line := range pending {
				fmt.Fprintln(w.progress, shown.Format(time.TimeOnly), show.Printable(w.datacenter+": "+line))
			}
		}
		select {
		case <-tick:
		case <-limited.Done():
			if ctx.Err() != nil {
				return fmt.Errorf("interrupted before %s had caught up", w.datacenter)
			}
			return Verdict(fmt.Errorf("%s has not caught up within %v: %s", w.datacenter, within, strings.Join(pending, "\n")))
		}
	}
}

// judge returns what is still being waited for.
func (w *waiter) judge(status *geopcapv1.GetStatusResponse) (pending []string, err error) {
	w.paths = slices.DeleteFunc(append([]*geopcapv1.PathMeasurement{}, status.GetPaths()...),
		func(p *geopcapv1.PathMeasurement) bool { return p.GetTo() != w.datacenter })
	var names []string
	for _, agent := range status.GetAgents() {
		names = append(names, agent.GetDatacenter())
	}
	i := slices.Index(names, w.datacenter)
	uncovered := w.uncovered
	w.uncovered = time.Time{}
	switch {
	case i < 0 && len(names) > 0 && !leaderless(status):
		return nil, fmt.Errorf("the server knows no datacenter %.140q, only %s: check --dc, or ask a federator", w.datacenter, firstFew(names))
	case i < 0 || !status.GetAgents()[i].GetReporting() || len(w.paths) == 0:
		return []string{"its agent is not reporting"}, nil
	case status.GetAgents()[i].GetProblem() != "":
		return []string{"its agent cannot measure: " + status.GetAgents()[i].GetProblem()}, nil
	case !slices.ContainsFunc(w.paths, func(p *geopcapv1.PathMeasurement) bool { return p.GetCatchUp() != nil }):
		if w.uncovered = uncovered; uncovered.IsZero() {
			w.uncovered = time.Now()
		} else if time.Since(uncovered) > canaryPatience {
			return nil, fmt.Errorf("the agent of %s has no canaries: they need Cassandra, and daemons of this release", w.datacenter)
		}
	}
	for _, path := range w.paths {
		switch c := path.GetCatchUp(); {
		case c.GetThroughUnixMs() > float64(w.since.UnixMilli()):
		case c.GetCause() != "":
			pending = append(pending, c.GetCause())
		default:
			pending = append(pending, "checking the latest writes from "+path.GetFrom())
		}
	}
	return pending, nil
}

func (w *waiter) success() string {
	var sources []string
	for _, path := range w.paths {
		sources = append(sources, path.GetFrom())
	}
	return fmt.Sprintf("%s has caught up: it has the writes made in %s before %s.", w.datacenter, strings.Join(sources, ", "), w.since.Format(time.RFC3339))
}
