package drivers

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/realtest"
)

func mustSucceed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// install returns the folder of the user's cache in which the commands have been run
// beside the manifest.
//
//nolint:gosec // the commands are constants, and only a hash of the manifest is in the path
func install(t *testing.T, manifest string, commands ...[]string) string {
	t.Helper()
	realtest.Need(t, commands[0][0])
	content, err := os.ReadFile(filepath.Join("testdata", manifest))
	mustSucceed(t, err)
	cache, err := cassandra.CacheDir()
	mustSucceed(t, err)
	dir := filepath.Join(cache, fmt.Sprintf("driver-%s-%.6x", filepath.Dir(manifest), sha256.Sum256(content)))
	lock := flock.New(dir + ".lock")
	mustSucceed(t, lock.Lock())
	defer lock.Close()
	// A virtual environment cannot be renamed into place, so a mark says that it is whole.
	mark := filepath.Join(dir, "installed")
	if _, err := os.Stat(mark); err == nil {
		return dir
	}
	mustSucceed(t, errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o750)))
	mustSucceed(t, os.WriteFile(filepath.Join(dir, filepath.Base(manifest)), content, 0o600))
	for _, words := range commands {
		command := exec.CommandContext(t.Context(), words[0], words[1:]...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s\nThese tests need Python with venv, Node with npm, Maven and a JDK.", words, err, output)
		}
	}
	mustSucceed(t, os.WriteFile(mark, nil, 0o600))
	return dir
}

func pythonTool(t *testing.T, name string) string {
	return filepath.Join(virtualEnvironment(t, "python/requirements.txt"), name)
}

// virtualEnvironment returns the folder of its programs.
func virtualEnvironment(t *testing.T, requirements string) string {
	return filepath.Join(install(t, requirements,
		[]string{"python3", "-m", "venv", "venv"}, []string{"venv/bin/pip", "install", "-r", "requirements.txt"}), "venv", "bin")
}

func nodeModules(t *testing.T) string {
	return filepath.Join(install(t, "node/package.json", []string{"npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"}), "node_modules")
}

func javaClassPath(t *testing.T) string {
	return filepath.Join(install(t, "java/pom.xml", []string{"mvn", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=jars"}), "jars", "*")
}
