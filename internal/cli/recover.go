package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/federator"
)

func newRecoverCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "recover --id ID --data-dir DIR",
		Short: "Make a stopped federator a cluster of its own, after the majority is lost for good",
		Long: `Make a stopped federator the only voter of a new cluster, with every change in its log.
Run it on one survivor only. Changes that only the lost federators held are gone.`,
		Example: "  geopcap recover --id fed1 --data-dir /var/lib/geopcap/federator",
		Args:    Arguments(),
	}
	id := command.Flags().String("id", "", "the survivor's `name` (required)")
	dataDir := command.Flags().String("data-dir", "", "its `directory` (required)")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *id == "" || *dataDir == "" {
			return Usage(fmt.Errorf("want both --id and --data-dir: got %q and %q", *id, *dataDir))
		}
		copied, err := federator.Recover(command.Context(), *id, *dataDir)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(command.OutOrStdout(), "Recovered. The directory as it was is in %s.\n"+
			"Start this federator as before, then the others with empty data directories and --join.\n", copied)
		return err
	}
	return command
}
