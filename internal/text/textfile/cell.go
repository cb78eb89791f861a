package textfile

import "strings"

// Guard returns text as a CSV cell that a spreadsheet does not run as a formula, and
// that keeps the spaces around it: where needed, an apostrophe goes first.
func Guard(text string) string {
	if needsGuard(text) {
		return "'" + text
	}
	return text
}

// Unguard undoes [Guard]. Any other cell loses the spaces around it.
func Unguard(cell string) string {
	if text, guarded := strings.CutPrefix(cell, "'"); guarded && needsGuard(text) {
		return text
	}
	return strings.TrimSpace(cell)
}

// needsGuard looks past apostrophes, so that text which looks guarded comes back whole.
func needsGuard(text string) bool {
	text = strings.TrimLeft(text, "'")
	return text != "" && (strings.IndexByte("=+-@", text[0]) >= 0 || len(strings.TrimSpace(text)) != len(text))
}
