package drivers

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func pythonTool(t *testing.T, name string) string {
	return filepath.Join(realtest.VirtualEnvironment(t, "testdata/python/requirements.txt"), name)
}

func nodeModules(t *testing.T) string {
	return filepath.Join(realtest.Install(t, "testdata/node/package.json", []string{"npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"}), "node_modules")
}

func javaClassPath(t *testing.T, dir string) string {
	return filepath.Join(realtest.Install(t, filepath.Join(dir, "pom.xml"), []string{"mvn", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=jars"}), "jars", "*")
}

// rustProgram is built in the user's cache, so that Cargo writes no lock file here. The first build takes minutes.
func rustProgram(t *testing.T) string {
	dir := realtest.Install(t, "testdata/rust/Cargo.toml", []string{"cargo", "fetch"})
	source, err := os.ReadFile("testdata/rust/workload.rs")
	require.NoError(t, err)
	copied := filepath.Join(dir, "workload.rs")
	// Cargo goes by the time of a file, so an unchanged one is left alone.
	if built, _ := os.ReadFile(copied); !bytes.Equal(built, source) {
		require.NoError(t, os.WriteFile(copied, source, 0o600)) //nolint:gosec // in the user's cache
	}
	build := exec.CommandContext(t.Context(), "cargo", "build", "--target-dir", "target")
	build.Dir = dir
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return filepath.Join(dir, "target", "debug", "workload")
}
