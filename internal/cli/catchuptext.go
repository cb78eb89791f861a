package cli

import (
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// mostCatchUpLines is about what a person will read. --json has every path.
const mostCatchUpLines = 12

// catchUpText says which datacenters lack another's writes, or its pings. It is empty for a store without canaries.
func catchUpText(paths []*geopcapv1.PathMeasurement) string {
	var lines []string
	caughtUp := 0
	for _, path := range paths {
		if cause := path.GetCatchUp().GetCause(); cause != "" {
			lines = append(lines, path.GetTo()+": "+cause)
		} else if path.GetCatchUp() != nil {
			caughtUp++
		}
		if path.GetPingProblem() != "" {
			lines = append(lines, path.GetTo()+": "+path.GetPingProblem())
		}
	}
	if len(lines) > mostCatchUpLines {
		lines = append(lines[:mostCatchUpLines], "there are more: see --json")
	}
	if caughtUp > 0 && caughtUp == len(paths) {
		return "Caught up: no write is overdue.\n" + notes(lines)
	}
	return notes(lines)
}
