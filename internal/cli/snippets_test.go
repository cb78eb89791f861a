package cli

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// snippet is a piece of the manual that a reader may copy.
type snippet struct {
	place, text string
	// inProse is for a mention in a sentence, which may leave things out or have placeholders.
	inProse bool
}

var (
	// A command starts a line, or follows a prompt, a pipe, an opening bracket or "with:".
	commandStart = regexp.MustCompile(`(?:^|[|(;$] ?|&& |with: |^\w+=\S+ )(?:geopcap|bin/geopcap|go run \./cmd/geopcap) (.+)`)
	mention      = regexp.MustCompile("`(?:geopcap|go run \\./cmd/geopcap) ([^`:]+(?::[^` ][^`]*)?)`")
	yamlBlock    = regexp.MustCompile("(?ms)^```yaml\n(.*?)^```")
	shellWord    = regexp.MustCompile(`(?:'[^']*'|"[^"]*"|\$\([^)]*\)|[^\s'"|;&<>)])+|\S`)
	shellQuoted  = regexp.MustCompile(`'([^']*)'|"([^"]*)"`)
)

// manual returns the content of the top pages and of the text files of docs/ and deploy/, by path.
func manual(t *testing.T) map[string]string {
	t.Helper()
	root, files := os.DirFS("../.."), map[string]string{}
	for _, top := range []string{"README.md", "CONTRIBUTING.md", "docs", "deploy"} {
		err := fs.WalkDir(root, top, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !slices.ContainsFunc([]string{".md", ".yaml"}, func(end string) bool { return strings.HasSuffix(path, end) }) {
				return err
			}
			content, err := fs.ReadFile(root, path)
			files[path] = string(content)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return files
}

// commandsIn returns what follows each "geopcap" in a text's code: indented or fenced
// lines, or those in backquotes.
func commandsIn(name, text string) (found []snippet) {
	lines, fenced := strings.Split(text, "\n"), false
	for i := 0; i < len(lines); i++ {
		place, line := fmt.Sprint(name, ":", i+1), lines[i]
		for strings.HasSuffix(line, `\`) && i+1 < len(lines) {
			i++
			line = strings.TrimSuffix(line, `\`) + lines[i]
		}
		fenced = fenced != strings.HasPrefix(line, "```")
		for _, match := range mention.FindAllStringSubmatch(line, -1) {
			found = append(found, snippet{place, match[1], true})
		}
		if !fenced && !strings.HasPrefix(line, "  ") && strings.HasSuffix(name, ".md") {
			continue
		}
		for match := commandStart.FindStringSubmatch(strings.TrimSpace(line)); match != nil; match = commandStart.FindStringSubmatch(match[1]) {
			found = append(found, snippet{place, match[1], false})
		}
	}
	return found
}

// arguments splits the text as a shell would, up to a pipe, a redirection or a comment.
func (s snippet) arguments() (words []string) {
	for _, word := range shellWord.FindAllString(s.text, -1) {
		if strings.ContainsAny(word[:1], "|;&<>)#") {
			break
		}
		words = append(words, shellQuoted.ReplaceAllString(word, "$1$2"))
	}
	return words
}
