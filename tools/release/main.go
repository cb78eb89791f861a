// Release packs a built program into the archive of a release, for deploy/release.sh.
// It runs at the repository's root, and writes the archive to standard output.
package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"strings"
)

const (
	repository   = "https://github.com/geopcap/geopcap"
	licencesFile = "THIRD-PARTY-LICENSES"
)

func main() {
	if len(os.Args) != 4 {
		fmt.Fprintln(os.Stderr, "usage: release PROGRAM OS/ARCH FOLDER-IN-ARCHIVE")
		os.Exit(2)
	}
	if err := pack(context.Background(), os.Stdout, os.Args[1], os.Args[2], os.Args[3]); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

type entry struct {
	header  tar.Header
	content []byte
}

func pack(ctx context.Context, out io.Writer, program, platform, folder string) error {
	commit, err := output(ctx, nil, "git", "rev-parse", "HEAD")
	if err != nil {
		return err
	}
	// Through git, so that no untracked key ships, and owners and times do not depend on the builder.
	committed, err := output(ctx, nil, "git", "archive", "--add-file="+program, "HEAD", "LICENSE", "README.md", "deploy", "docs")
	if err != nil {
		return err
	}
	entries, err := readEntries(committed)
	if err != nil {
		return err
	}
	notices, err := licences(ctx, platform)
	if err != nil {
		return err
	}
	like := entries[0].header
	entries = append(entries, entry{tar.Header{Name: licencesFile, Mode: 0o644, ModTime: like.ModTime, Uname: like.Uname, Gname: like.Gname}, notices})

	shipped := map[string]bool{}
	for _, e := range entries {
		shipped[path.Clean(e.header.Name)] = true
	}
	source := repository + "/blob/" + strings.TrimSpace(string(commit))
	for i, e := range entries {
		if path.Ext(e.header.Name) == ".md" {
			entries[i].content = []byte(relink(e.header.Name, string(e.content), shipped, source))
		}
	}
	return writeEntries(out, folder, entries)
}

func readEntries(archive []byte) (entries []entry, err error) {
	for in := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := in.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return nil, err
		}
		content, err := io.ReadAll(in)
		if err != nil {
			return nil, err
		}
		if header.Typeflag != tar.TypeXGlobalHeader {
			entries = append(entries, entry{*header, content})
		}
	}
}

func writeEntries(out io.Writer, folder string, entries []entry) error {
	compressed := gzip.NewWriter(out)
	archive := tar.NewWriter(compressed)
	for _, e := range entries {
		// The longer name may need another format than git chose.
		e.header.Name, e.header.Size, e.header.Format = folder+"/"+e.header.Name, int64(len(e.content)), tar.FormatUnknown
		if err := archive.WriteHeader(&e.header); err != nil {
			return err
		}
		if _, err := archive.Write(e.content); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func output(ctx context.Context, environment []string, words ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, words[0], words[1:]...) //nolint:gosec // git and go, for whoever makes the release
	command.Env, command.Stderr = append(os.Environ(), environment...), os.Stderr
	printed, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", command, err)
	}
	return printed, nil
}
