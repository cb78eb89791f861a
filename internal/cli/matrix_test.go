package cli_test

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/cli"
)

func TestStatusShowsTheMatrixWithoutAnSLA(t *testing.T) {
	got := cli.StatusText(parseStatus(t, `{"leader": "f1", "paths": [
		{"from": "a", "to": "a", "condition": "measured", "lag": {"median_ms": -0.25}},
		{"from": "b", "to": "a", "condition": "measured", "lag": {"median_ms": 36.2}, "link": {"median_ms": 35}},
		{"from": "c\u001b", "to": "a", "condition": "unreachable"},
		{"from": "a", "to": "b", "condition": "measured", "lag": {"never": 1}, "link": {"median_ms": 35}},
		{"from": "b", "to": "b", "condition": "silent"},
		{"from": "c\u001b", "to": "b", "condition": "silent", "link": {"median_ms": 5}}]}`), false)
	const want = `Median lag of writes (and one-way link):
  FROM \ TO  a                b
  a          -0.25ms          never (35.0ms)
  b          36.2ms (35.0ms)  silent
  c\x1b      unreachable      silent (5.0ms)
`
	if !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant in it\n%s", got, want)
	}
}
