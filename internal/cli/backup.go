package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func newBackupCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "backup FILE",
		Short:   "Save the SLAs, their holds and their history to a new file",
		Example: "  geopcap backup geopcap-$(date +%F).json.gz",
		Args:    oneFile,
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := requireAbsent(args[0], "choose another name"); err != nil {
			return err
		}
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.Backup, &geopcapv1.BackupRequest{})
		if err != nil {
			return err
		}
		if err := writePrivate(args[0], answer.GetBackup()); err != nil {
			return err
		}
		answer.Backup = nil
		return c.report(command, answer, fmt.Sprintf("Saved %s to %s.\n", show.Counted(int(answer.GetSlaCount()), "SLA"), show.Printable(args[0])))
	}
	return command
}

func newRestoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "restore FILE",
		Short:   "Give a running cluster the SLAs and holds of a backup",
		Example: "  geopcap restore geopcap-backup.json.gz --replace",
		Args:    oneFile,
	}
	replace := command.Flags().Bool("replace", false, "restore even though the cluster has SLAs, and delete those that the backup lacks")
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		backup, err := readBackup(args[0])
		if err != nil {
			return err
		}
		request := &geopcapv1.RestoreRequest{Backup: backup, Replace: *replace, RequestId: rand.Text()}
		answer, err := callCluster(command.Context(), c, geopcapv1.ClusterServiceClient.Restore, request)
		if err != nil {
			return err
		}
		return c.report(command, answer, fmt.Sprintf("Restored %s.\n", show.Counted(int(answer.GetSlaCount()), "SLA")))
	}
	return command
}

func readBackup(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	backup, err := io.ReadAll(io.LimitReader(file, serve.MaxRequestBytes))
	if len(backup) == serve.MaxRequestBytes {
		return nil, fmt.Errorf("%s does not fit a request of %d bytes", path, serve.MaxRequestBytes)
	}
	return backup, err
}

// oneFile refuses "-", which elsewhere is a standard stream and here would be a file's name.
func oneFile(command *cobra.Command, args []string) error {
	if slices.Equal(args, []string{"-"}) {
		return Usage(errors.New("a backup does not pass through standard input or output: name a file"))
	}
	return Arguments("FILE")(command, args)
}

func requireAbsent(path, remedy string) error {
	_, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = fmt.Errorf("%s exists, and is not overwritten: %s", path, remedy)
	}
	return err
}

// writePrivate replaces a file whole, with one that only its owner can read.
func writePrivate(path string, content []byte) error {
	err := renameio.WriteFile(path, content, 0o600, renameio.WithTempDir(filepath.Dir(path)))
	if failure, ok := errors.AsType[*fs.PathError](err); ok { // It names the temporary file.
		return fmt.Errorf("write %s: %w: choose a directory that exists, and that you may write to", path, failure.Err)
	}
	return err
}
