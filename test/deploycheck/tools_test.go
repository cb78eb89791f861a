package deploycheck

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

const deploy = "../../deploy/"

func needReal(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux")
	}
	realtest.Need(t)
}

func command(t *testing.T, words ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), words[0], words[1:]...) //nolint:gosec // the words are this repository's
}

// output returns what a command prints, which must succeed.
func output(t *testing.T, c *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	c.Stderr = &stderr
	stdout, err := c.Output()
	if errors.Is(err, exec.ErrNotFound) {
		realtest.Lacks(t, err)
	}
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", c, err, stdout, &stderr)
	}
	return string(stdout)
}

func run(t *testing.T, words ...string) string {
	t.Helper()
	return output(t, command(t, words...))
}

func absolute(t *testing.T, path string) string {
	t.Helper()
	path, err := filepath.Abs(path)
	require.NoError(t, err)
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// decode reads every document of a YAML or JSON text.
func decode[T any](t *testing.T, text string) (documents []T) {
	t.Helper()
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document T
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return documents
		}
		require.NoError(t, err)
		documents = append(documents, document)
	}
}

// useValidators puts the tools of requirements.txt on the PATH, from the user's cache.
func useValidators(t *testing.T) {
	t.Helper()
	needReal(t)
	tools := realtest.VirtualEnvironment(t, "testdata/requirements.txt", "--no-compile", "--only-binary=:all:")
	t.Setenv("PATH", tools+":"+os.Getenv("PATH"))
	t.Setenv("KUBECONFIG", os.DevNull) // No test may reach the user's cluster.
}
