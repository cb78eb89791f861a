package cassandra

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

const java17 = `echo 'openjdk version "17.0.15" 2025-04-15' >&2`

// machine gives the test an empty cache, and only these shell scripts on its PATH.
func machine(t *testing.T, scripts map[string]string) (home string) {
	home = t.TempDir()
	for _, variable := range []string{"PATH", "HOME", "XDG_CACHE_HOME"} {
		t.Setenv(variable, home)
	}
	t.Setenv("JAVA_HOME", "")
	for name, script := range scripts {
		require.NoError(t, os.WriteFile(filepath.Join(home, name), []byte("#!/bin/sh\n"+script), 0o700)) //nolint:gosec // it must run
	}
	return home
}

func TestStartSaysWhatIsWrong(t *testing.T) {
	type scripts = map[string]string
	for want, c := range map[string]struct {
		scripts scripts
		config  Config
	}{
		"install Java 17":                      {},
		"is Java 21":                           {scripts: scripts{"java": `echo 'openjdk version "21.0.2"'`}},
		"is Java 8":                            {scripts: scripts{"java": `echo 'java version "1.8.0_402"'`}},
		"install Maven":                        {scripts: scripts{"java": java17}},
		"[ERROR] no network":                   {scripts: scripts{"java": java17, "mvn": "echo '[ERROR] no network'; exit 1"}},
		"use 5.0.9, 4.1.10, 4.0.19 or 3.11.19": {config: Config{Version: "3.11"}},
		"1 to 32 nodes, not -1":                {config: Config{NodesPerDatacenter: -1}},
		`"a" is listed twice`:                  {config: Config{Datacenters: []string{"a", "a"}}},
		`name "a\nb" must match`:               {config: Config{Datacenters: []string{"a\nb"}}},
	} {
		t.Run(want, func(t *testing.T) {
			machine(t, c.scripts)
			if _, err := Start(t.Context(), c.config); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestOneWholeDownloadServesEveryone(t *testing.T) {
	// The first download breaks off half-way.
	home := machine(t, map[string]string{"mvn": `
		/bin/mkdir jars
		[ -e "$HOME/runs" ] || { echo >"$HOME/runs"; echo >jars/broken.jar; exit 1; }
		echo >>"$HOME/runs"; echo >jars/whole.jar`})
	if _, err := install(t.Context(), Version50, io.Discard); err == nil {
		t.Fatal("a failed download gave no error")
	}
	var group errgroup.Group
	for range 4 {
		group.Go(func() error {
			jars, err := install(t.Context(), Version50, io.Discard)
			if files, _ := os.ReadDir(jars); len(files) != 1 || files[0].Name() != "whole.jar" {
				t.Errorf("installed %v", files)
			}
			return err
		})
	}
	require.NoError(t, group.Wait())
	if runs, _ := os.ReadFile(filepath.Join(home, "runs")); len(runs) != 2 {
		t.Errorf("Maven ran %d times, want 2", len(runs))
	}
}
