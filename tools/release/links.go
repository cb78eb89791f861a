package main

import (
	"path"
	"regexp"
	"strings"
)

// relativeLink matches the start of a link, inline or as a reference's definition, whose target has no scheme.
var relativeLink = regexp.MustCompile(`(?m)(\]\(|^\[[^\]]+\]: +)([^\s):#]+)([\s)#]|$)`)

// relink points a page's links to the source on the web, where the archive lacks what they lead to.
func relink(page, text string, shipped map[string]bool, source string) string {
	// Every other part is a block of code.
	parts := strings.Split(text, "```")
	for i := 0; i < len(parts); i += 2 {
		parts[i] = relativeLink.ReplaceAllStringFunc(parts[i], func(link string) string {
			found := relativeLink.FindStringSubmatch(link)
			target := path.Join(path.Dir(page), found[2])
			if shipped[target] {
				return link
			}
			return found[1] + source + "/" + target + found[3]
		})
	}
	return strings.Join(parts, "```")
}
