package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// withCompletion adds `geopcap completion` to a finished tree of commands.
func withCompletion(root *cobra.Command) *cobra.Command {
	offerChoices(root)
	root.AddCommand(Group(&cobra.Command{
		Use:     "completion",
		Short:   "Print the script with which a shell completes commands and flags",
		Example: "  source <(geopcap completion bash)",
	},
		newShellCommand("bash", "geopcap completion bash > ~/.local/share/bash-completion/completions/geopcap",
			func() error { return root.GenBashCompletionV2(root.OutOrStdout(), true) }),
		newShellCommand("zsh", `geopcap completion zsh > "${fpath[1]}/_geopcap"`,
			func() error { return root.GenZshCompletion(root.OutOrStdout()) }),
		newShellCommand("fish", "geopcap completion fish > ~/.config/fish/completions/geopcap.fish",
			func() error { return root.GenFishCompletion(root.OutOrStdout(), true) }),
	))
	return root
}

func newShellCommand(shell, example string, printScript func() error) *cobra.Command {
	return &cobra.Command{
		Use:     shell,
		Short:   "Print the completion script for " + shell,
		Example: "  " + example,
		Args:    Arguments(),
		RunE:    func(*cobra.Command, []string) error { return printScript() },
	}
}

// offerChoices completes each flag made by config.Choice, whose type lists its words.
func offerChoices(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if words := strings.Split(flag.Value.Type(), "|"); len(words) > 1 {
			// It fails only for a flag that has its completion already.
			_ = command.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
		}
	})
	for _, child := range command.Commands() {
		offerChoices(child)
	}
}
