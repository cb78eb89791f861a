package cli

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/internal/tool/sim/present"
	"github.com/geopcap/geopcap/pcap"
)

// maxSimulated bounds the time of all seeds together, since every second is kept.
const maxSimulated = 1000 * time.Hour

type simulateOptions struct {
	seed, seeds           int
	controller, csv, plot string
	asJSON                bool
}

func newSimulateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "simulate [SCENARIO]",
		Short: "Run the controller against a simulated store and network",
		Long: `Run the daemons' own control loops on virtual time. SCENARIO is the name of a
built-in one, a YAML file, or - for standard input. Without it, list the built-in ones.

The summary has a row for the start and for each change. Its holds and shares are means
over the last third of that period.

  BEST HOLD    the constant hold that puts the true share exactly on the target
  STALE, LATE  of reads that start fresh-within after a write, or of the workload's reads
  ENVELOPE     the least that stale and late can add up to
  SAYS MET     the share of seconds in which status said met
  KEPT AFTER   the time until the SLA was kept for 10s in a row: median seed (worst seed)
  LEVEL        with max-level, that of most reads; the other columns are for that level
  REPAIR, OLD STALE
               with max-repair, the rate, and the share of reads that miss a write which
               a replica never got: at the period's end, and at their peaks`,
		Example: "  geopcap simulate\n  geopcap simulate wan-faults --plot faults.svg\n  geopcap simulate ours.yaml --seeds 20 --controller paper-pid --json",
	}
	o := simulateOptions{seed: 1, seeds: 1}
	flags := command.Flags()
	flags.Var(config.Count(&o.seed, 0), "seed", "the first seed; the same one gives the same result")
	flags.Var(config.Count(&o.seeds, 1), "seeds", "how many runs to summarise")
	flags.Var(config.Choice(&o.controller, string(pcap.PID), string(pcap.Multiplicative), string(pcap.PaperPID)),
		"controller", "the `law` to run in place of the SLA's: pid, multiplicative or paper-pid")
	flags.BoolVar(&o.asJSON, "json", false, "print JSON")
	flags.StringVar(&o.csv, "csv", "", "write every second of every run to this `file`")
	flags.StringVar(&o.plot, "plot", "", "draw the first run in this .svg or .png `file`")
	flags.SortFlags = false

	command.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 && (flags.NFlag() == 0 || (flags.NFlag() == 1 && o.asJSON)) {
			return listScenarios(command.OutOrStdout(), o.asJSON)
		}
		if err := Arguments("SCENARIO")(command, args); err != nil {
			return err
		}
		return o.simulate(command, args[0])
	}
	return command
}

func (o simulateOptions) simulate(command *cobra.Command, source string) error {
	scenario, err := sim.Load(source, command.InOrStdin())
	if err != nil {
		return Usage(err)
	}
	format, err := checkPlot(o.plot, source)
	if err := errors.Join(o.suit(scenario), checkOutput("csv", o.csv, source), err); err != nil {
		return Usage(err)
	}
	done := show.Waiting(command.ErrOrStderr(), "the simulation")
	result, err := present.Play(command.Context(), sim.New(scenario), sim.Law{Controller: pcap.Controller(o.controller)}, uint64(o.seed), o.seeds)
	done()
	if err != nil {
		return err
	}
	summarise := result.WriteTable
	if o.asJSON {
		summarise = result.WriteJSON
	}
	return errors.Join(
		summarise(command.OutOrStdout()),
		writeOutput(o.csv, result.WriteCSV),
		writeOutput(o.plot, func(w io.Writer) error { return chart.Draw(w, format, result.Charts()...) }))
}

func (o simulateOptions) suit(scenario sim.Scenario) error {
	most := int(maxSimulated / scenario.Duration)
	if scenario.Sweep != nil {
		most = 1
	}
	switch {
	case o.seeds > most:
		return fmt.Errorf("--seeds: got %d, want at most %d for this scenario", o.seeds, most)
	case o.csv != "" && filepath.Clean(o.csv) == filepath.Clean(o.plot):
		return errors.New("--csv and --plot name the same file")
	case o.controller != "":
		scenario.SLA.Controller = pcap.Controller(o.controller)
	}
	return scenario.SLA.Validate()
}

func listScenarios(w io.Writer, asJSON bool) error {
	type entry struct {
		Name        string `json:"name"`
		Description string `json:"description"`
	}
	var entries []entry
	var rows [][]string
	for _, name := range sim.Names() {
		scenario, err := sim.Load(name, nil)
		if err != nil {
			return err
		}
		entries, rows = append(entries, entry{name, scenario.Description}), append(rows, []string{name, scenario.Description})
	}
	if asJSON {
		return show.WriteJSON(w, map[string][]entry{"scenarios": entries})
	}
	_, err := io.WriteString(w, show.Table("", rows))
	return err
}
