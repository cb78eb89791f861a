package main

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func TestOnlyLinksThatLeaveTheArchiveChange(t *testing.T) {
	shipped := map[string]bool{"README.md": true, "deploy": true, "docs/b.md": true}
	for text, want := range map[string]string{
		"[b](b.md#x), [up](../README.md), [d](../deploy/), [own](#x), [web](https://a.example/b)": "",
		"```go\nf[int](x)\n```":                    "",
		"[c](../pcap/c.go) and [d](../C.md#tests)": "[c](SOURCE/pcap/c.go) and [d](SOURCE/C.md#tests)",
		"[c](../pcap \"title\")\n[ref]: ../proto":  "[c](SOURCE/pcap \"title\")\n[ref]: SOURCE/proto",
	} {
		if want == "" {
			want = text
		}
		require.Equal(t, want, relink("docs/a.md", text, shipped, "SOURCE"))
	}
}

func TestAModuleWithoutALicenceIsRefused(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "license.go"), nil, 0o600))
	require.ErrorContains(t, goPackage{Dir: dir}.addLicences(map[string]string{}, dir), "no licence file")
}

// A script stands in for the program, which takes minutes to build as a release does.
func TestRealArchive(t *testing.T) {
	realtest.Need(t, "git", "tar")
	t.Chdir("../..")
	program, dir := filepath.Join(t.TempDir(), "geopcap"), t.TempDir()
	require.NoError(t, os.WriteFile(program, []byte("#!/bin/sh\n"), 0o700)) //nolint:gosec // a program
	var archive bytes.Buffer
	require.NoError(t, pack(t.Context(), &archive, program, "linux/amd64", "release"))
	unpack := exec.CommandContext(t.Context(), "tar", "xzf", "-")
	unpack.Dir, unpack.Stdin = dir, &archive
	require.NoError(t, unpack.Run())
	dir = filepath.Join(dir, "release")
	read := func(path string) string {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		return string(content)
	}

	unpacked, err := os.Stat(filepath.Join(dir, "geopcap"))
	require.NoError(t, err)
	require.NotZero(t, unpacked.Mode()&0o100)

	links, code := 0, regexp.MustCompile("(?s)```.*?```")
	require.NoError(t, filepath.WalkDir(dir, func(page string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(page) != ".md" {
			return err
		}
		for _, link := range regexp.MustCompile(`\]\(([^)# ]+)`).FindAllStringSubmatch(code.ReplaceAllString(read(page), ""), -1) {
			target := filepath.Join(filepath.Dir(page), link[1])
			if source := regexp.MustCompile(`^` + repository + `/blob/\w{40}/(.+)`).FindStringSubmatch(link[1]); source != nil {
				target = source[1]
			} else if strings.Contains(link[1], ":") {
				continue
			}
			links++
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
		return nil
	}))
	require.NotZero(t, links)

	sections := map[string]string{}
	for section := range strings.SplitSeq(read(filepath.Join(dir, licencesFile)), "\n==== ") {
		heading, terms, _ := strings.Cut(section, "\n")
		require.NotContains(t, heading, ": /", "a path of the builder's machine")
		name, _, _ := strings.Cut(strings.Replace(heading, "@", ":", 1), ":")
		sections[name] += terms
	}
	for name, phrase := range map[string]string{
		"Go":                        "The Go Authors",
		"github.com/hashicorp/raft": "Mozilla Public License",
		"github.com/gocql/gocql":    "Apache License",
		"Embedded":                  "Leon Sorokin",
	} {
		require.Contains(t, sections[name], phrase, name)
	}
	require.NotContains(t, sections, "github.com/chromedp/chromedp", "only tests use it")
}
