// Package realtest serves the tests that need more than Go: it decides whether they run, and fetches their tools.
package realtest

import (
	"os"
	"os/exec"
	"testing"
)

// Need skips the test unless GEOPCAP_REAL is 1, and calls [Lacks] for a program that is not on the PATH.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	if os.Getenv("GEOPCAP_REAL") != "1" {
		t.Skip("needs more than Go: set GEOPCAP_REAL=1")
	}
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Lacks(t, err)
		}
	}
}

// Lacks ends a test that this machine cannot run. It skips, except in CI, which may skip nothing.
func Lacks(t testing.TB, cause error) {
	t.Helper()
	end := t.Skipf
	if os.Getenv("CI") == "true" {
		end = t.Fatalf
	}
	end("%v: CONTRIBUTING.md lists what the tests need", cause)
}

// Slow marks a test that takes over a second, which -short leaves out.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}
