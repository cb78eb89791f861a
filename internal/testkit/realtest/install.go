package realtest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Install returns the folder of the user's cache in which the commands have been run
// beside a copy of the manifest. They run once for each content of it.
//
//nolint:gosec // the commands are the tests' own, and only a hash of the manifest is in the path
func Install(t *testing.T, manifest string, commands ...[]string) string {
	t.Helper()
	Need(t, commands[0][0])
	content, err := os.ReadFile(manifest)
	require.NoError(t, err)
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "geopcap", fmt.Sprintf("test-tools-%.6x", sha256.Sum256(content)))
	require.NoError(t, os.MkdirAll(filepath.Dir(dir), 0o750))
	lock := flock.New(dir + ".lock")
	require.NoError(t, lock.Lock())
	defer lock.Close()
	// A virtual environment cannot be renamed into place, so a mark says that it is whole.
	mark := filepath.Join(dir, "installed")
	if _, err := os.Stat(mark); err == nil {
		return dir
	}
	require.NoError(t, errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o750)))
	require.NoError(t, os.WriteFile(filepath.Join(dir, filepath.Base(manifest)), content, 0o600))
	for _, words := range commands {
		command := exec.CommandContext(t.Context(), words[0], words[1:]...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s\nCONTRIBUTING.md lists what the tests need.", words, err, output)
		}
	}
	require.NoError(t, os.WriteFile(mark, nil, 0o600))
	return dir
}

// VirtualEnvironment returns the folder of the programs of a Python that has the requirements.
func VirtualEnvironment(t *testing.T, requirements string, pipFlags ...string) string {
	t.Helper()
	pip := append([]string{"venv/bin/pip", "install", "--requirement", filepath.Base(requirements)}, pipFlags...)
	return filepath.Join(Install(t, requirements, []string{"python3", "-m", "venv", "venv"}, pip), "venv", "bin")
}
