package demo

import (
	"cmp"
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
	// Complete is false if the demo ended first. The lists then have the steps that were finished.
	Complete bool `json:"complete"`
	// WriteSteps are the first part, in which writes wait, and Steps the second, in which reads do.
	WriteSteps []Step `json:"write_steps"`
	Steps      []Step `json:"steps"`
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
	// WriteHoldMs is that of the writer's datacenter, under an SLA that holds writes.
	WriteHoldMs *float64 `json:"write_hold_ms,omitempty"`
}

// Count is what the client saw.
type Count struct {
	// Reads counts the races that could be judged, and Failed the rest.
	Reads         int     `json:"reads"`
	Failed        int     `json:"failed"`
	Stale         float64 `json:"stale"`
	Late          float64 `json:"late"`
	MedianMs      float64 `json:"median_ms"`
	MedianWriteMs float64 `json:"median_write_ms"`
}

func newCount(result race.Result) (Count, error) {
	if result.Judged == 0 {
		return Count{}, fmt.Errorf("the store answered no read: %w", result.FirstError)
	}
	return Count{
		Reads: result.Judged, Failed: result.Reads + result.Skipped - result.Judged,
		Stale: result.StaleFraction(), Late: result.LateFraction(), MedianMs: wire.Milliseconds(result.ReadLatency.Median()),
		MedianWriteMs: wire.Milliseconds(result.WriteLatency.Median()),
	}, nil
}

// valueIndent lines a remark up with what follows a label.
const valueIndent = "           "

func (c Count) text() string {
	return fmt.Sprintf("   client  %5.1f%% stale  %5.1f%% late   median %5.1fms   %s", 100*c.Stale, 100*c.Late, c.MedianMs, c.sizeText())
}

func (c Count) afterWriteText() string {
	return fmt.Sprintf("   client  %5.1f%% stale   write %5.1fms   read %4.1fms   %s", 100*c.Stale, c.MedianWriteMs, c.MedianMs, c.sizeText())
}

func (c Count) sizeText() string {
	text := fmt.Sprintf("(%d reads", c.Reads)
	if c.Failed > 0 {
		text += fmt.Sprintf("; %d more failed", c.Failed)
	}
	return text + ")"
}

// waitMs is the hold of the side that waits.
func (v Verdict) waitMs() float64 { return *cmp.Or(v.WriteHoldMs, &v.HoldMs) }

func (v Verdict) text() string {
	if v.Met {
		side := "reads in " + readsIn
		if v.WriteHoldMs != nil {
			side = "writes in " + writesIn
		}
		return fmt.Sprintf("   status  met after %.1fs, by holding %s for %.1fms", v.AfterMs/1000, side, v.waitMs())
	}
	text := fmt.Sprintf("   status  not met after %.0fs: %s at a hold of %.1fms. Going on anyway.", v.AfterMs/1000, v.State, v.waitMs())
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
