package sim_test

import (
	"math"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

func TestBuiltInScenariosLoad(t *testing.T) {
	t.Parallel()
	for _, name := range sim.Names() {
		if builtIn(t, name).Description == "" {
			t.Errorf("%s has no description", name)
		}
	}
}

func TestAChangeKeepsWhatItDoesNotName(t *testing.T) {
	t.Parallel()
	s := scenario(t, `
changes: [{links: [{from: b, to: a, loss: 2%%}], at: 5s}]
links: [{between: [a, b], loss: 1%%}]
sla: {late: 1%%, fresh-within: 0, deadline: 1s}
datacenters: [a, b, c]
duration: 10s`)
	before, after := s.Phases[0].Links, s.Phases[1].Links
	got := [...]float64{before[1][0].Loss, after[1][0].Loss, after[0][1].Loss, after[2][0].Loss}
	if want := [...]float64{0.01, 0.02, 0.01, 0}; got != want {
		t.Errorf("got losses of %v, want %v", got, want)
	}
}

func TestDecimalCommasAndSpacedUnitsMeanTheSame(t *testing.T) {
	t.Parallel()
	s := scenario(t, `
duration: 10 s
datacenters: [a, b]
sla: {late: 1%%, fresh-within: 0, deadline: 1s}
clocks:
- datacenter: a
  drift: 2,5 ppm
links:
- delay: lognormal 35,5 ms 0,25
  loss: 0,5 %%`)
	// One deviation above the median.
	const quantile = 0.8413447460685429
	link := s.Phases[0].Links[0][1]
	if got, want := link.Delay(quantile), 35.5e6*math.Exp(0.25); math.Abs(got-want) > 1 || link.Loss != 0.005 {
		t.Errorf("got a delay of %v ns and a loss of %v, want %v and 0.005", got, link.Loss, want)
	}
}

func TestBadScenariosAreRefused(t *testing.T) {
	t.Parallel()
	const start = "duration: 10s\ndatacenters: [a, b]\nsla: {stale: 1%, fresh-within: 0, deadline: 1s}\n"
	for text, want := range map[string]string{
		"":                                                "is empty",
		"duration: 10s":                                   "datacenters is missing",
		"duration: 1.5s":                                  "want whole seconds",
		"{duration: 1s, datacenters: [a, a]}":             "want each name once",
		start + "---\n" + start:                           "line 5: a second document",
		start + "link: []":                                `line 4: unknown key "link": the nearest known one is "links"`,
		start + "links: [{dealy: 1ms}]":                   `the nearest known one is "delay"`,
		start + "links: [{delay: 20}]":                    "did you mean 20ms?",
		start + "links: [{delay: -1ms}]":                  "want times from 0",
		start + "links: [{delay: normal 20ms}]":           "normal MEAN DEVIATION",
		start + "links: [{delay: lognormal 1ms NaN}]":     "want a sigma",
		start + "links: [{loss: -1%}]":                    "want 0 to 100%",
		start + "links: [{from: c}]":                      "want one of the datacenters a, b",
		start + "links: [{from: a, to: a, loss: 1%}]":     "selects no link",
		start + "links: [{from: a, to: b}]":               "sets nothing",
		start + "store: {pause: 1s}":                      "want a pause-every",
		start + "store: {servers: [{count: 2}]}":          "at least as many servers as replicas",
		start + "store: {packet: 1ms}":                    "want servers",
		start + "clocks: [{datacenter: a, drift: 5}]":     "want -1000ppm to 1000ppm",
		start + "changes: [{at: 10s}]":                    "before the end at 10s",
		start + "changes: [{at: 2s, over: 5s}, {at: 6s}]": "want a time after 6s",
		start + "paper-trip: 20ms":                        "needs forwarded reads",
		start + "sweep: {share: stale, to: 1s}":           "want one datacenter",
	} {
		if _, err := sim.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
