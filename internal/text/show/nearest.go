package show

import (
	"cmp"
	"slices"
	"strings"
)

// Nearest returns the word that a mistyped one most likely meant: one that contains
// it, or else the fewest edits away. There must be a word.
func Nearest(typed string, words []string) string {
	const longestWord, shortestPart = 64, 4
	typed = Canonical(typed[:min(len(typed), longestWord)])
	cost := func(word string) int {
		word = Canonical(word)
		if len(typed) >= shortestPart && strings.Contains(word, typed) {
			return len(word) - longestWord
		}
		return editDistance(typed, word)
	}
	return slices.MinFunc(words, func(a, b string) int { return cmp.Compare(cost(a), cost(b)) })
}

// editDistance is Levenshtein's, over bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// Canonical lets Max_Hold and "Max hold" stand for max-hold.
func Canonical(key string) string {
	return strings.ReplaceAll(strings.ToLower(strings.Join(strings.Fields(key), "-")), "_", "-")
}
