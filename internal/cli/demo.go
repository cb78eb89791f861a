package cli

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/demo"
)

const demoPageAddress = "127.0.0.1:7480"

func newDemoCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "demo",
		Short: "See an SLA kept across three datacenters on this machine",
		Long: `Run three datacenters in one process, with WAN delays between them. A client counts
stale reads with writes held and at EACH_QUORUM, then with reads held, after a link
slows, and at ALL. Then the demo stays up for you to play with, on a status page whose
address it prints. It needs nothing else;
--store cassandra needs Java 17, Maven and about 4 GB of memory.

--json prints one object when the story ends; add --duration for the command to end too.
It has store, server, page, complete (false if stopped early), and two lists of steps:
write_steps (unheld_writes, held_writes, each_quorum) and steps (no_sla, sla, slow_link, all).
A step has name, reads, failed, and the client's stale, late, median_ms and median_write_ms.
One with an SLA also has status: met (within 15s), after_ms, state, hold_ms, write_hold_ms
and, if not met, cause.`,
		Example: "  geopcap demo\n  geopcap demo --store cassandra\n  geopcap demo --duration 45s --json",
		Args:    Arguments(),
	}
	var duration time.Duration
	flags, store := command.Flags(), string(demo.Memory)
	flags.Var(config.Choice(&store, string(demo.Memory), string(demo.Cassandra)), "store", "the database to run")
	flags.Var(config.Duration(&duration), "duration", "stop after this long, wherever the story is (default at Ctrl-C)")
	asJSON := flags.Bool("json", false, "print the story's figures as JSON, and the story to standard error")
	verbose := flags.Bool("verbose", false, "write the daemons' logs to standard error")
	flags.SortFlags = false

	command.RunE = func(command *cobra.Command, _ []string) error {
		if flags.Changed("duration") && duration == 0 {
			return Usage(errors.New("--duration: got 0, want a time such as 45s; leave it out to run until Ctrl-C"))
		}
		c := demo.Config{
			Store: demo.Store(store), Duration: duration, Listen: DefaultServer, PageListen: demoPageAddress,
			Shell: userShell(), Out: command.OutOrStdout(),
		}
		if *asJSON {
			c.Out = command.ErrOrStderr()
			c.Told = func(report demo.Report) error { return show.WriteJSON(command.OutOrStdout(), report) }
		}
		if *verbose {
			c.Logger = slog.New(slog.NewTextHandler(command.ErrOrStderr(), nil))
		} else {
			c.Columns = terminalColumns(c.Out) // log lines would tear an animated one
		}
		ctx, release := guardCleanUp(command.Context())
		defer release()
		return demo.Run(ctx, c)
	}
	return command
}

// guardCleanUp keeps a second Ctrl-C, a closed terminal or a closed pipe from killing
// the process before it has deleted its folders. A closed terminal ends the context.
func guardCleanUp(ctx context.Context) (_ context.Context, release func()) {
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(ctx, endings...)
	// Any closed socket raises SIGPIPE too, so it is dropped and the write fails instead.
	dropped := make(chan os.Signal, 1)
	signal.Notify(dropped, syscall.SIGPIPE)
	return ctx, func() {
		signal.Stop(dropped)
		stop()
	}
}

// terminalColumns returns 0 unless w is a terminal that can redraw a line.
func terminalColumns(w io.Writer) int {
	file, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return 0
	}
	columns, _, err := term.GetSize(int(file.Fd()))
	if err != nil {
		return 0
	}
	return columns
}
