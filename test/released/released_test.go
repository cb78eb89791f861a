package released

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var release = flag.Bool("release", false, "add today's names to names.txt")

const root = "../../"

func TestNothingReleasedIsGone(t *testing.T) {
	today := slices.Concat(commandLine(), configurationKeys(t), routes(t), metrics(t))
	released := strings.FieldsFunc(fileText(t, "names.txt"), func(r rune) bool { return r == '\n' })
	for _, name := range released {
		if !slices.Contains(today, name) {
			t.Errorf("released, and now gone or changed: %s", name)
		}
	}
	if *release && !t.Failed() {
		slices.Sort(today)
		require.NoError(t, os.WriteFile("names.txt", []byte(strings.Join(slices.Compact(today), "\n")+"\n"), 0o600))
	} else {
		require.NotEmpty(t, released)
	}
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}
