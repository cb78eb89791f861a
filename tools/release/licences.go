package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const licencesPreface = `GeoPCAP's program includes the software below, each under its own terms.
A Go module's source, which GeoPCAP does not change, is had with 'go mod download NAME@VERSION'.
`

var licenceName = regexp.MustCompile(`(?i)^([\w-]+[.-])?(licen[sc]es?|copying|notice|patents)([.-][\w.-]+)?$`)

// goPackage is what 'go list' tells of one. The standard library has no module.
type goPackage struct {
	Dir        string
	EmbedFiles []string
	Module     *struct {
		Path, Version, Dir string
		Main               bool
	}
}

// licences returns the terms of all that the program for a platform includes.
func licences(ctx context.Context, platform string) ([]byte, error) {
	system, architecture, _ := strings.Cut(platform, "/")
	listed, err := output(ctx, []string{"CGO_ENABLED=0", "GOOS=" + system, "GOARCH=" + architecture},
		"go", "list", "-deps", "-json=Dir,EmbedFiles,Module", "./cmd/geopcap")
	if err != nil {
		return nil, err
	}
	goRoot, err := output(ctx, nil, "go", "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	files := map[string]string{} // by heading
	for packages := json.NewDecoder(bytes.NewReader(listed)); packages.More(); {
		var p goPackage
		if err := packages.Decode(&p); err != nil {
			return nil, err
		}
		if err := p.addLicences(files, strings.TrimSpace(string(goRoot))); err != nil {
			return nil, err
		}
	}
	text := []byte(licencesPreface)
	for _, heading := range slices.Sorted(maps.Keys(files)) {
		terms, err := os.ReadFile(files[heading])
		if err != nil {
			return nil, err
		}
		text = fmt.Appendf(text, "\n==== %s\n\n%s\n", heading, bytes.TrimSpace(terms))
	}
	return text, nil
}

// addLicences looks in every folder up to the module's, since a package may be under terms of its own.
func (p goPackage) addLicences(files map[string]string, goRoot string) error {
	name, root := "Go", goRoot
	if p.Module != nil {
		name, root = p.Module.Path+"@"+p.Module.Version, p.Module.Dir
	}
	if p.Module != nil && p.Module.Main {
		for _, file := range p.EmbedFiles {
			if isLicence(filepath.Base(file)) {
				files["Embedded: "+file] = filepath.Join(p.Dir, file)
			}
		}
		return nil
	}
	found := false
	for dir := p.Dir; len(dir) >= len(root) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		entries, err := os.ReadDir(dir)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if file := filepath.Join(dir, e.Name()); !e.IsDir() && isLicence(e.Name()) {
				files[name+": "+strings.TrimPrefix(file, root+"/")], found = file, true
			}
		}
	}
	if !found {
		return fmt.Errorf("%s has no licence file in %s, so it cannot be shipped", name, root)
	}
	return nil
}

func isLicence(name string) bool { return licenceName.MatchString(name) && filepath.Ext(name) != ".go" }
