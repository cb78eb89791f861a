package demo

import (
	"fmt"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab/race"
)

// Report is the story's figures, in the form of `geopcap demo --json`.
type Report struct {
	Store Store `json:"store"`
	// Server is the API's address, once there is one.
	Server string `json:"server,omitempty"`
	// Page is the URL of the status page.
	Page string `json:"page,omitempty"`
	// Complete is false if the demo ended first. Steps then has those that were finished.
	Complete bool   `json:"complete"`
	Steps    []Step `json:"steps"`
}

// Step is one part of the story.
type Step struct {
	Name string `json:"name"`
	// Verdict is set where the step waits for the SLA.
	Verdict *Verdict `json:"status,omitempty"`
	Count
}

// Verdict is what GeoPCAP itself said of the client's datacenter when the wait ended.
type Verdict struct {
	Met     bool    `json:"met"`
	State   string  `json:"state"`
	Cause   string  `json:"cause,omitempty"`
	HoldMs  float64 `json:"hold_ms"`
	AfterMs float64 `json:"after_ms"`
}

// Count is what the client saw.
type Count struct {
	// Reads counts the races that could be judged, and Failed the rest.
	Reads    int     `json:"reads"`
	Failed   int     `json:"failed"`
	Stale    float64 `json:"stale"`
	Late     float64 `json:"late"`
	MedianMs float64 `json:"median_ms"`
}

func newCount(result race.Result) (Count, error) {
	if result.Judged == 0 {
		return Count{}, fmt.Errorf("the store answered no read: %w", result.FirstError)
	}
	return Count{
		Reads: result.Judged, Failed: result.Reads + result.Skipped - result.Judged,
		Stale: result.StaleFraction(), Late: result.LateFraction(), MedianMs: wire.Milliseconds(result.ReadLatency.Median()),
	}, nil
}

// valueIndent lines a remark up with what follows a label.
const valueIndent = "           "

func (c Count) text() string {
	text := fmt.Sprintf("   client  %5.1f%% stale  %5.1f%% late   median %5.1fms   (%d reads", 100*c.Stale, 100*c.Late, c.MedianMs, c.Reads)
	if c.Failed > 0 {
		text += fmt.Sprintf("; %d more failed", c.Failed)
	}
	return text + ")"
}

func (v Verdict) text() string {
	if v.Met {
		return fmt.Sprintf("   status  met after %.1fs, by holding reads in %s for %.1fms", v.AfterMs/1000, readsIn, v.HoldMs)
	}
	text := fmt.Sprintf("   status  not met after %.0fs: %s at a hold of %.1fms. Going on anyway.", v.AfterMs/1000, v.State, v.HoldMs)
	if v.Cause != "" {
		text += "\n" + valueIndent + "(" + v.Cause + ")"
	}
	return text
}

// comparison gives the price beside the gain: a hold is a probability, not a guarantee.
func comparison(held, all Count) string {
	return fmt.Sprintf("A held read took %.0f%% of the time of one at ALL, with %.1f%% stale against %.1f%%.",
		100*held.MedianMs/all.MedianMs, 100*held.Stale, 100*all.Stale)
}
