package textfile

import (
	"regexp"
	"strings"
	"time"
)

// Unit returns the unit of time that a word names, with or without brackets, or 0.
func Unit(word string) time.Duration {
	switch strings.ToLower(strings.Trim(word, "()[] ")) {
	case "ns", "nanos", "nanoseconds":
		return time.Nanosecond
	case "us", "µs", "μs", "usec", "micros", "microseconds":
		return time.Microsecond
	case "ms", "msec", "millis", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "seconds":
		return time.Second
	}
	return 0
}

var (
	wordStart = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	word      = regexp.MustCompile(`[\pL\d]+`)
)

// Words returns those of a heading in lower case, and apart from them its unit, which is 0 if it
// has none: "Start time (ms)", "start_time_ms" and "startTimeMs" all give "start" and "time".
func Words(heading string) (words []string, unit time.Duration) {
	for _, w := range word.FindAllString(wordStart.ReplaceAllString(heading, "$1 $2"), -1) {
		if w = strings.ToLower(w); Unit(w) != 0 {
			unit = Unit(w)
		} else if w != "in" {
			words = append(words, w)
		}
	}
	return words, unit
}

var lastWord = regexp.MustCompile(`^(.*?)(?:\s+in)?[-_,/\s(\[]+(\pL+)[)\]]?$`)

// Column returns a heading in lower case and without its unit, which is 0 if it has
// none: "Start (ms)" and "start_ms" both give "start".
func Column(heading string) (name string, unit time.Duration) {
	name = strings.ToLower(strings.Join(strings.Fields(heading), " "))
	if parts := lastWord.FindStringSubmatch(name); parts != nil && Unit(parts[2]) != 0 {
		return parts[1], Unit(parts[2])
	}
	return name, 0
}
