package cli

import (
	"flag"
	"fmt"
	"iter"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var updateFlagsPage = flag.Bool("update-flags", false, "rewrite docs/flags.md")

const flagsPageStart = `# Flags

<!-- Generated: go test ./internal/cli -run TestTheFlagsPage -update-flags -->

Flags that several commands share stand once, [at the end](#client-flags). Each command's ` + "`--help`" + ` says more, with an example.
A daemon's flags are also the keys of its [configuration](deploy.md#configuration).

Times need a unit, as in 250us, 10ms or 1m. Fractions are 1% or 0.01. Answers go to standard output; warnings, errors and progress go to standard error.

| Exit code | Meaning |
|---|---|
| 0 | Done. For status, a server answered, whatever the states |
| 1 | It failed, a server refused, or a daemon could not start |
| 2 | The command line, the configuration or a file cannot be used. Nothing was done |
| 3 | A check ran to its end, and the answer is no |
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

func TestEachGroupOfFlagsIsShared(t *testing.T) {
	page := flagsPage()
	for _, g := range flagGroups() {
		if len(g.rows) == 0 || strings.Count(page, "["+g.name+"](#") < 2 {
			t.Errorf("fewer than two commands have all %d %s flags", len(g.rows), g.name)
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

// flagGroup is a set of flags that several commands have, with the same words.
type flagGroup struct {
	name string
	rows []string
}

func flagGroups() []flagGroup {
	group := func(name, pattern, command string) flagGroup {
		source, _, _ := NewRootCommand().Find(strings.Fields(command))
		wanted := regexp.MustCompile("^. `--(" + pattern + ")[ `]")
		return flagGroup{name, slices.DeleteFunc(flagRows(source), func(row string) bool { return !wanted.MatchString(row) })}
	}
	return []flagGroup{
		group("client", `server|timeout|tls-.*|token-file|json`, "pause"),
		group("promise", `stale|late|fresh-within|deadline|rule|hold-on`, "sla set"),
		group("daemon", `tls-.*|insecure|config|log-.*`, "proxy"),
		group("gossip", `advertise|join|gossip-key-file`, "federator"),
		group("proxy", `proxy-.*|riak-tls-ca`, "proxy"),
		group("node TLS", `cassandra-tls.*`, "proxy"),
		group("certificate", `.*`, "tls init"),
	}
}

// takeGroups removes the rows of each group that is there whole, and returns links to those groups.
func takeGroups(groups []flagGroup, rows []string) (own []string, links string) {
	var found []string
	for _, g := range groups {
		if !slices.ContainsFunc(g.rows, func(row string) bool { return !slices.Contains(rows, row) }) {
			rows = slices.DeleteFunc(rows, func(row string) bool { return slices.Contains(g.rows, row) })
			found = append(found, fmt.Sprintf("[%s](#%s-flags)", g.name, strings.ReplaceAll(strings.ToLower(g.name), " ", "-")))
		}
	}
	return rows, strings.Join(found, ", ")
}

// flagsPage has a section for each command with flags of its own, and one table for the others.
func flagsPage() string {
	const header = "\n| Flag | Default | Meaning |\n|---|---|---|\n"
	groups := flagGroups()
	var page, others strings.Builder
	page.WriteString(flagsPageStart)
	for command := range everyCommand(NewRootCommand()) {
		if command.HasSubCommands() {
			continue
		}
		rows, links := takeGroups(groups, flagRows(command))
		if len(rows) == 0 {
			fmt.Fprintf(&others, "| `%s` | %s | %s |\n", strings.TrimSuffix(command.UseLine(), " [flags]"), command.Short, links)
			continue
		}
		fmt.Fprintf(&page, "\n## %s\n\n%s.", strings.TrimSuffix(command.UseLine(), " [flags]"), command.Short)
		if links != "" {
			page.WriteString(" Shared flags: " + links + ".")
		}
		page.WriteString("\n" + header + strings.Join(rows, ""))
	}
	page.WriteString("\n## Other commands\n\n| Command | Does | Shared flags |\n|---|---|---|\n" + others.String())
	for _, g := range groups {
		fmt.Fprintf(&page, "\n## %s%s flags\n%s%s", strings.ToUpper(g.name[:1]), g.name[1:], header, strings.Join(g.rows, ""))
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
