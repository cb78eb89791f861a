//go:build linux

package faults_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

const moduleRoot = "../.."

// binaries holds what the tests build.
var binaries string

func TestMain(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "geopcap-binaries-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	// These tests wait far more than they compute, so more of them run at once than there are cores.
	if err := flag.Set("test.parallel", "5"); err != nil {
		panic(err)
	}
	m.Run()
}

var givenBinary = flag.String("binary", "", "the absolute path of a geopcap to test, in place of one built from this tree")

var releaseBinary = sync.OnceValues(func() (string, error) {
	if *givenBinary != "" {
		return *givenBinary, nil
	}
	return build("geopcap")
})

// An edit replaces one piece of a source file, in one build only.
type edit struct{ file, old, replacement string }

func build(name string, edits ...edit) (string, error) {
	root, err := filepath.Abs(moduleRoot)
	if err != nil {
		return "", err
	}
	binary := filepath.Join(binaries, name)
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for i, e := range edits {
		original, edited := filepath.Join(root, e.file), fmt.Sprintf("%s-%d.go", binary, i)
		source, err := os.ReadFile(original)
		if err != nil {
			return "", err
		}
		if strings.Count(string(source), e.old) != 1 {
			return "", fmt.Errorf("%s no longer holds %q once: plant the bug anew", e.file, e.old)
		}
		if err := save(edited, []byte(strings.Replace(string(source), e.old, e.replacement, 1))); err != nil {
			return "", err
		}
		overlay.Replace[original] = edited
	}
	encoded, err := json.Marshal(overlay)
	if err == nil {
		err = save(binary+".json", encoded)
	}
	if err != nil {
		return "", err
	}
	cmd := command("go", "build", "-buildvcs=false", "-ldflags=-w", "-overlay", binary+".json", "-o", binary, "./cmd/geopcap")
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return binary, nil
}

func command(name string, args ...string) *exec.Cmd {
	return exec.Command(name, args...) //nolint:gosec // Go or the binary, with the tests' own arguments
}

func save(path string, content []byte) error { return os.WriteFile(path, content, 0o600) } //nolint:gosec // the test's own folder
