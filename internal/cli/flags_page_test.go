package cli

import (
	"flag"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var updateFlagsPage = flag.Bool("update-flags", false, "rewrite docs/flags.md")

const flagsPageStart = `# Flags

<!-- Generated: go test ./internal/cli -run TestTheFlagsPage -update-flags -->

This is what ` + "`--help`" + ` prints. [Command line](cli.md) and [configuration](configuration.md) say how the flags work together.
`

func everyCommand(root *cobra.Command) iter.Seq[*cobra.Command] {
	return func(yield func(*cobra.Command) bool) {
		for queue := []*cobra.Command{root}; len(queue) > 0 && yield(queue[0]); {
			queue = slices.Concat(queue[0].Commands(), queue[1:])
		}
	}
}

func TestEveryHelpHasAnExample(t *testing.T) {
	for command := range everyCommand(NewRootCommand()) {
		if !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s --help has no example of it", command.CommandPath())
		}
	}
}

func TestTheFlagsPageIsCurrent(t *testing.T) {
	const path = "../../docs/flags.md"
	want := flagsPage()
	if *updateFlagsPage {
		if err := os.WriteFile(path, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("docs/flags.md is out of date (%v): run the command at its top", err)
	}
}

// flagsPage lists the flags that reach a federator once, and not under each command that has them.
func flagsPage() string {
	const header = "\n| Flag | Default | Meaning |\n|---|---|---|\n"
	shared := slices.DeleteFunc(flagRows(newPauseCommand()), func(row string) bool { return strings.HasPrefix(row, "| `--json") })
	var page strings.Builder
	page.WriteString(flagsPageStart + "\n## Client flags\n" + header + strings.Join(shared, ""))
	for command := range everyCommand(NewRootCommand()) {
		if command.HasSubCommands() {
			continue
		}
		rows := flagRows(command)
		fmt.Fprintf(&page, "\n## %s\n\n%s.", strings.TrimSuffix(command.UseLine(), " [flags]"), command.Short)
		if !slices.ContainsFunc(shared, func(row string) bool { return !slices.Contains(rows, row) }) {
			rows = slices.DeleteFunc(rows, func(row string) bool { return slices.Contains(shared, row) })
			page.WriteString(" It takes the [client flags](#client-flags).")
		}
		if page.WriteString("\n"); len(rows) > 0 {
			page.WriteString(header + strings.Join(rows, ""))
		}
	}
	return page.String()
}

func flagRows(command *cobra.Command) (rows []string) {
	add := func(f *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(f)
		name, preset := strings.TrimSpace("--"+f.Name+" "+value), ""
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, f.DefValue) {
			preset = "`" + f.DefValue + "`"
		}
		if !f.Hidden {
			cell := strings.NewReplacer("|", `\|`, "\n", " ", "<", "&lt;").Replace
			rows = append(rows, fmt.Sprintf("| `%s` | %s | %s |\n", cell(name), preset, cell(usage)))
		}
	}
	command.LocalFlags().VisitAll(add)
	command.InheritedFlags().VisitAll(add)
	return rows
}
