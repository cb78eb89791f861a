package plan

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// measure is what a heading says of the times under it.
type measure struct {
	unit              time.Duration
	oneWay, roundTrip bool
}

var (
	oneWayWords    = regexp.MustCompile(`\b((one|1) ?way|owd|half (of )?(the |a )?(rtt|round ?trip))\b`)
	roundTripWords = regexp.MustCompile(`\b(rtt|round ?trips?)\b`)
)

func measureOf(heading string) measure {
	words, _ := textfile.Words(heading)
	text := strings.Join(words, " ")
	m := measure{oneWay: oneWayWords.MatchString(text)}
	m.roundTrip = !m.oneWay && roundTripWords.MatchString(text)
	// "Sites in US" names a country.
	if !strings.Contains(heading, "US") {
		_, m.unit = textfile.Column("rtt " + heading)
	}
	return m
}

// naming is how the labels of a file become names of datacenters.
type naming bool

const (
	asWritten naming = false
	// byRegion takes "Europe (Ireland) eu-west-1" for eu-west-1, as ping pages put a place beside the code.
	byRegion naming = true
)

// regionCode is how AWS names regions.
var regionCode = regexp.MustCompile(`^[a-z]{2}(-[a-z]+)+-\d+$`)

// namingOf is byRegion, unless that would give two labels of a group one name.
func namingOf(groups ...[]string) naming {
	for _, labels := range groups {
		whole := map[string]string{}
		for _, label := range labels {
			region, name := strings.ToLower(byRegion.of(label)), asWritten.of(label)
			if other, seen := whole[region]; seen && !sameName(other, name) {
				return asWritten
			}
			whole[region] = name
		}
	}
	return byRegion
}

// of leaves out emphasis, and a unit as in "eu-west-1 (ms)".
func (n naming) of(label string) string {
	words := strings.Fields(strings.Trim(label, "*`"))
	if last := len(words) - 1; last > 0 && bracketedUnit(words[last]) != 0 {
		words = words[:last]
	}
	for _, word := range words {
		if word = strings.Trim(word, "()"); n == byRegion && regionCode.MatchString(strings.ToLower(word)) {
			return word
		}
	}
	return strings.Join(words, " ")
}

func (n naming) index(labels []string, label string) int {
	name := n.of(label)
	return slices.IndexFunc(labels, func(other string) bool { return sameName(n.of(other), name) })
}

// bracketedUnit returns the unit at the end of a label, or 0. "Ohio (US)" names a country.
func bracketedUnit(label string) time.Duration {
	at := strings.LastIndexAny(label, "([")
	if at < 0 || strings.Contains(label[at:], "US") {
		return 0
	}
	return textfile.Unit(label[at:])
}
