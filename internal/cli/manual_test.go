package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/tool/sim"
)

// The command lines of Compose, Kubernetes and systemd are run in test/deploycheck.
func TestTheManualsCommandLinesAreAccepted(t *testing.T) {
	var snippets []snippet
	for path, text := range manual(t) {
		snippets = append(snippets, commandsIn(path, text)...)
	}
	for command := range everyCommand(NewRootCommand()) {
		snippets = append(snippets, commandsIn("the example of "+command.CommandPath(), command.Example)...)
	}
	if len(snippets) < 80 {
		t.Fatalf("found only %d command lines", len(snippets))
	}

	server := startFederator(t)
	for _, s := range snippets {
		err := s.check()
		// The ranges of an SLA are checked only when it is set.
		if args := s.arguments(); err == nil && !s.inProse && strings.HasPrefix(s.text, "sla set ") && !strings.Contains(s.text, "--if-revision") {
			if i := slices.Index(args, "--server"); i >= 0 {
				args = slices.Delete(args, i, i+2)
			}
			if got := geopcap(t, "", "", append(args, "--server", server)...); got.code != 0 {
				err = errors.New(got.stderr)
			}
		}
		if err != nil {
			t.Errorf("%s: the binary would refuse `geopcap %s`: %v\nCorrect the text, or the command.", s.place, s.text, err)
		}
	}
}

func TestAWrongCommandLineInTheManualIsNoticed(t *testing.T) {
	for page, want := range map[string]string{
		"    geopcap sla lst":                              `unknown command "lst"`,
		"```sh\ngeopcap status \\\n  --wtach\n```":         "--wtach",
		"    geopcap sla list | geopcap sla get # comment": "NAME is missing",
		"    geopcap sla set a --deadline 100":             "--deadline",
		"    geopcap federator --id fed1":                  "--data-dir is missing",
		"    geopcap federator --config agent.yaml":        `unknown key "dc"`,
		"Then run `geopcap recover --name ID`.":            "--name",
	} {
		var problems []error
		for _, s := range commandsIn("page.md", page) {
			problems = append(problems, s.check())
		}
		if err := errors.Join(problems...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", page, err, want)
		}
	}
}

var flagName = regexp.MustCompile(`(?:^|[ (\[])--([a-z][a-z-]*)`)

// check does all that the binary does before it runs the command.
func (s snippet) check() error {
	command, rest, err := NewRootCommand().Find(s.arguments())
	if err != nil {
		return err
	}
	if command.HasSubCommands() && len(rest) > 0 && rest[0] == strings.ToLower(rest[0]) && rest[0][0] != '-' {
		return fmt.Errorf("unknown command %q", rest[0])
	}
	command.InitDefaultHelpFlag()
	command.InitDefaultVersionFlag()
	if s.inProse {
		for _, match := range flagName.FindAllStringSubmatch(s.text, -1) {
			if command.Flag(match[1]) == nil {
				return fmt.Errorf("unknown flag --%s", match[1])
			}
		}
		return nil
	}
	if err := command.ParseFlags(rest); errors.Is(err, pflag.ErrHelp) || command.Flag("help").Changed {
		return nil
	} else if err != nil {
		return err
	}
	if err := errors.Join(command.ValidateArgs(command.Flags().Args()), command.ValidateRequiredFlags(), command.ValidateFlagGroups()); err != nil {
		return err
	}
	// Only a daemon's settings can be read without the user's certificates.
	if command.Flag("log-format") == nil {
		return nil
	}
	if file := command.Flag("config").Value; file.String() != "" {
		if err := file.Set("../../deploy/" + filepath.Base(file.String())); err != nil {
			return err
		}
	}
	return command.PreRunE(command, nil)
}

// Blocks with one of these keys configure other programs.
var foreignYAML = regexp.MustCompile(`(?m)^(apiVersion|services|scrape_configs|rule_files|groups):`)

func TestTheManualsFilesAreAccepted(t *testing.T) {
	var files []snippet
	for path, text := range manual(t) {
		if filepath.Dir(path) == "deploy" && filepath.Ext(path) == ".yaml" {
			files = append(files, snippet{place: path, text: text})
		}
		for i, match := range yamlBlock.FindAllStringSubmatch(text, -1) {
			if !foreignYAML.MatchString(match[1]) {
				files = append(files, snippet{place: fmt.Sprintf("%s, YAML block %d", path, i+1), text: match[1]})
			}
		}
	}
	if len(files) < 6 {
		t.Fatalf("found only %d files", len(files))
	}
	for _, file := range files {
		if refusals := readAsAnyFile(writeFile(t, file.text)); !slices.Contains(refusals, nil) {
			t.Errorf("%s is not an SLA file, a scenario or a daemon's configuration:\n%v", file.place, errors.Join(refusals...))
		}
	}
}

// readAsAnyFile returns each reader's verdict.
func readAsAnyFile(path string) []error {
	_, _, asSLAs := config.ReadSLAs(path, os.Stdin)
	_, asScenario := sim.Load(path, os.Stdin)
	verdicts := []error{asSLAs, asScenario}
	for _, daemon := range []*cobra.Command{newFederatorCommand(), newAgentCommand(), newProxyCommand()} {
		verdicts = append(verdicts, errors.Join(daemon.Flags().Set("config", path), daemon.PreRunE(daemon, nil)))
	}
	return verdicts
}
