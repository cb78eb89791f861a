package cli

import (
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	markdownLink    = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.+)`)
	notInAnchor     = regexp.MustCompile(`[^\w -]`)
)

// anchors names a page's headings as GitHub does.
func anchors(page string) (names []string) {
	for _, heading := range markdownHeading.FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages := manual(t)
	for from, text := range pages {
		if path.Ext(from) != ".md" {
			continue
		}
		if path.Dir(from) == "docs" && !strings.Contains(pages["README.md"], "("+from+")") {
			t.Errorf("the README does not list %s", from)
		}
		for _, link := range markdownLink.FindAllStringSubmatch(text, -1) {
			to, anchor := from, link[2]
			if link[1] != "" {
				to = path.Join(path.Dir(from), link[1])
			}
			if _, err := os.Stat("../../" + to); err != nil {
				t.Errorf("%s: %v", from, err)
			} else if anchor != "" && !slices.Contains(anchors(pages[to]), anchor) {
				t.Errorf("%s: %s has no heading #%s", from, to, anchor)
			}
		}
	}
}
