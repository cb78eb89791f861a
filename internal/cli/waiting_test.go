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

func TestOnlyALongWaitGivesSignsOfLife(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		time.Second:      "",
		13 * time.Second: "Waiting for fed1 (2s)\nWaiting for fed1 (12s)\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			var notices strings.Builder
			done := cli.Waiting(&notices, "fed1")
			time.Sleep(wait)
			done()
			if time.Sleep(time.Minute); notices.String() != want {
				t.Errorf("after %v: got %q, want %q", wait, notices.String(), want)
			}
		})
	}
}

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
