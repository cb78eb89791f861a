package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlyGeneratedBlocksAreRewritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "paper.md")
	if err := os.WriteFile(path, []byte("before\n<!-- generated: a -->\nold\n<!-- end -->\nafter\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const want = "before\n<!-- generated: a -->\n| x | y |\n|---|---|\n| 1 | 2 |\n\n<!-- end -->\nafter\n"
	p := &page{blocks: map[string]string{}}
	p.row("a", "x", "y")
	p.row("a", "1", "2")
	if err := p.write(path); err != nil {
		t.Fatal(err)
	}
	p.row("b", "z")
	if err := p.write(path); err == nil || !strings.Contains(err.Error(), "generated: b") {
		t.Errorf("got %v, want the missing marker named", err)
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}
