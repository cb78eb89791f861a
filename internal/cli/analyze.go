package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/analyze"
	"github.com/geopcap/geopcap/pcap"
)

type analyzeOptions struct {
	question             analyze.Question
	metric, holdOn, plot string
	// stale and late are the bounds to check, where they are set.
	stale, late *float64
	asJSON      bool
}

func newAnalyzeCommand() *cobra.Command {
	o := analyzeOptions{question: analyze.Question{WorstKeys: 5}, metric: string(pcap.Freshness), holdOn: pcap.OnReads.String()}
	command := &cobra.Command{
		Use:   "analyze FILE",
		Short: "Count the stale and late reads of an operation log",
		Long: `Count the stale and late reads of an operation log. FILE, or - for standard input,
is CSV or JSON Lines with op (read, write or delete, or CQL's word), key, value, start and
end or duration, and optionally ok and dc. Times are milliseconds or RFC 3339. A value names
one write of its key, and is empty for a read that found nothing.

With --stale or --late, it exits with 3 if the log is above that bound.`,
		Example: `  geopcap analyze ops.csv --fresh-within 10ms --deadline 100ms
  geopcap analyze ops.jsonl.gz --fresh-within 0 --deadline 1s --stale 1% --plot stale.svg
  geopcap analyze ops.csv --hold-on writes --stale 1%`,
		Args: Arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error { return o.analyze(command, args[0]) },
	}
	flags := command.Flags()
	flags.Var(config.Duration(&o.question.FreshWithin), "fresh-within", "a read is stale if it misses a write this old (required if reads are held, otherwise 0)")
	flags.Var(config.Duration(&o.question.Deadline), "deadline", "a read is late if it takes longer (required if reads are held)")
	flags.Var(config.Choice(&o.metric, string(pcap.Freshness), string(pcap.Paper), string(pcap.Visibility)),
		"metric", "the `measure` of staleness: freshness, visibility (from a write's acknowledgement), or the stricter paper")
	flags.Var(config.Choice(&o.holdOn, pcap.OnReads.String(), pcap.OnWrites.String(), pcap.OnCheapest.String()),
		"hold-on", "judge as an SLA with this `side` does: writes and cheapest count a write's age from its acknowledgement")
	flags.Var(config.Fraction(&o.stale), "stale", "fail if more than this share of reads is stale")
	flags.Var(config.Fraction(&o.late), "late", "fail if more than this share of reads is late")
	flags.Var(config.TimeUnit(&o.question.TimeUnit), "time-unit", "the `unit` of times that name none: ns, us, ms or s (default ms)")
	flags.Var(config.Count(&o.question.WorstKeys, 0), "keys", "how many of the worst keys to list")
	flags.StringVar(&o.plot, "plot", "", "draw stale against fresh-within in this .svg or .png `file`")
	flags.BoolVar(&o.asJSON, "json", false, "print JSON")
	flags.SortFlags = false
	return command
}

func (o analyzeOptions) analyze(command *cobra.Command, path string) error {
	format, err := checkPlot(o.plot, path)
	if err := errors.Join(o.check(command), err); err != nil {
		return Usage(err)
	}
	o.question.Metric = pcap.Metric(o.metric)
	if o.holdsWrites() {
		o.question.Metric = pcap.Visibility
		o.question.Deadline = cmp.Or(o.question.Deadline, pcap.Never)
	}
	lastWord := time.Now()
	result, err := analyze.File(command.Context(), path, command.InOrStdin(), o.question, func(operations int) {
		if time.Since(lastWord) > 2*time.Second {
			lastWord = time.Now()
			fmt.Fprintf(command.ErrOrStderr(), "read %d operations so far\n", operations)
		}
	})
	if err != nil {
		return err
	}
	Warn(command, result.Warnings)
	write := result.WriteText
	if o.asJSON {
		write = result.WriteJSON
	}
	if err := errors.Join(
		write(command.OutOrStdout()),
		writeOutput(o.plot, func(w io.Writer) error { return chart.Draw(w, format, result.Chart()) }),
	); err != nil {
		return err
	}
	return o.verdict(result.Counts)
}

func (o analyzeOptions) holdsWrites() bool { return o.holdOn != pcap.OnReads.String() }

func (o analyzeOptions) check(command *cobra.Command) error {
	const mostKeys = 1000
	var problems []error
	for _, name := range []string{"fresh-within", "deadline"} {
		if !command.Flags().Changed(name) && !o.holdsWrites() {
			problems = append(problems, fmt.Errorf("--%s is missing: want a time such as 10ms", name))
		}
	}
	if o.holdsWrites() && command.Flags().Changed("metric") && o.metric != string(pcap.Visibility) {
		problems = append(problems, fmt.Errorf("--metric: got %s, want visibility with --hold-on %s: a held reply counts from its acknowledgement", o.metric, o.holdOn))
	}
	if o.holdsWrites() && o.late != nil && o.question.Deadline == 0 {
		problems = append(problems, errors.New("--late needs a --deadline"))
	}
	if o.question.WorstKeys > mostKeys {
		problems = append(problems, fmt.Errorf("--keys: got %d, want at most %d", o.question.WorstKeys, mostKeys))
	}
	if (o.stale != nil && *o.stale < 0) || (o.late != nil && *o.late < 0) {
		problems = append(problems, errors.New("--stale, --late: want a share that is not negative"))
	}
	return errors.Join(problems...)
}

func (o analyzeOptions) verdict(counts pcap.Counts) error {
	if counts.Reads == 0 && (o.stale != nil || o.late != nil) {
		return errors.New("a log without reads cannot show that a bound is kept")
	}
	above := func(name string, bound *float64, share float64) error {
		if bound == nil || share <= *bound {
			return nil
		}
		return fmt.Errorf("%s of reads are %s, above the bound of %s", show.MeasuredPercent(&share), name, show.MeasuredPercent(bound))
	}
	if err := errors.Join(above("stale", o.stale, counts.StaleFraction()), above("late", o.late, counts.LateFraction())); err != nil {
		return Verdict(err)
	}
	return nil
}
