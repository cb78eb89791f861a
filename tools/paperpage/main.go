// Paperpage runs the paper's experiments, and rewrites the tables of
// docs/paper.md and its plots. Run it from the root of the repository:
//
//	go run ./tools/paperpage [-seeds 20] [SECTION...]
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/text/chart"
)

func main() {
	seeds := flag.Int("seeds", 20, "runs of each scenario and controller")
	flag.Parse()
	if err := rewrite(context.Background(), "docs", max(*seeds, 1), flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "paperpage:", err)
		os.Exit(1)
	}
}

// page gathers what is to be written, so that a failure changes no file.
type page struct {
	seeds int
	// blocks are by the name of their marker, plots by that of their file.
	blocks map[string]string
	plots  map[string][]chart.Chart
}

func rewrite(ctx context.Context, folder string, seeds int, names []string) error {
	path := filepath.Join(folder, "paper.md")
	if _, err := os.Stat(path); err != nil {
		return err
	}
	p := &page{seeds: seeds, blocks: map[string]string{}, plots: map[string][]chart.Chart{}}
	p.blocks["seeds"] = fmt.Sprintf("Each figure is over %d seeds; plots and sweeps show the first.\n", seeds)
	sections := map[string]func(context.Context) error{
		"geo": p.geo, "single": p.single, "passive": p.passive, "split": p.split, "repair": p.repair, "level": p.level, "sweeps": p.sweeps,
	}
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(sections))
	}
	for _, name := range names {
		if sections[name] == nil {
			return fmt.Errorf("unknown section %q: want one of %v", name, slices.Sorted(maps.Keys(sections)))
		}
	}
	for _, name := range names {
		if err := sections[name](ctx); err != nil {
			return err
		}
	}
	return p.write(path)
}

func (p *page) write(path string) error {
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	text := string(old)
	for name, block := range p.blocks {
		if text, err = replaceBlock(text, name, block); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	files := map[string][]byte{path: []byte(text)}
	for name, charts := range p.plots {
		var image bytes.Buffer
		if err := chart.Draw(&image, chart.PNG, charts...); err != nil {
			return err
		}
		files[filepath.Join(filepath.Dir(path), "paper-"+name+".png")] = image.Bytes()
	}
	for path, content := range files {
		if err := os.WriteFile(path, content, 0o644); err != nil { //nolint:gosec // the manual is public
			return err
		}
	}
	return nil
}

// replaceBlock replaces what lies between a marker and the next end marker.
func replaceBlock(text, name, block string) (string, error) {
	const end = "<!-- end -->"
	start := "<!-- generated: " + name + " -->\n"
	before, rest, started := strings.Cut(text, start)
	_, after, ended := strings.Cut(rest, end)
	if !started || !ended {
		return "", fmt.Errorf("want the lines %s and %s", strings.TrimSpace(start), end)
	}
	return before + start + block + "\n" + end + after, nil
}

// row adds to a block's table. The first row is its header.
func (p *page) row(block string, cells ...string) {
	header := p.blocks[block] == ""
	p.blocks[block] += "| " + strings.Join(cells, " | ") + " |\n"
	if header {
		p.blocks[block] += strings.Repeat("|---", len(cells)) + "|\n"
	}
}
