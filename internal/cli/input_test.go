package cli_test

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/cli"
)

func TestAnInterruptEndsAWaitForInput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stdin, keyboard := io.Pipe()
		defer keyboard.Close()
		var stderr strings.Builder
		root := &cobra.Command{Use: "cat", RunE: func(command *cobra.Command, _ []string) error {
			_, err := io.ReadAll(command.InOrStdin())
			return cli.Usage(err)
		}}
		root.SetArgs([]string{})
		root.SetIn(stdin)
		root.SetErr(&stderr)
		ctx, interrupt := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, interrupt)
		if code := cli.Execute(ctx, root); code != 1 || stderr.String() != "cat: interrupted\n" {
			t.Errorf("got exit %d and %q", code, stderr.String())
		}
	})
}
