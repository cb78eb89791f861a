// Package doctor checks a Cassandra cluster and a federation, and says what to change.
// It changes nothing itself.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Patient is what there is to examine. What is missing is reported as not checked.
type Patient struct {
	// Nodes log in with the agents' role.
	Nodes         []cqlnode.Endpoint
	ProbeKeyspace string
	// Status is nil without a federation. Members have the shortest round trips seen.
	Status  *geopcapv1.GetStatusResponse
	Members []*geopcapv1.Member
	SLAs    []pcap.SLA
	// DriverTimeout is how long the application's driver waits for an answer.
	DriverTimeout time.Duration
	// DriverInFlight is the most requests that it keeps unanswered on a connection, and
	// DriverRate how many it sends there in a second.
	DriverInFlight, DriverRate int
}

// Severity says whether a finding does harm now.
type Severity string

// A problem costs latency or breaks a promise now; a warning may come to.
const (
	Problem Severity = "problem"
	Warning Severity = "warning"
)

// Finding is one thing to change.
type Finding struct {
	Severity Severity `json:"severity"`
	// Check names the kind of finding, for scripts.
	Check string `json:"check"`
	// Subject is the node, keyspace, SLA or path concerned.
	Subject string `json:"subject"`
	What    string `json:"what"`
	Fix     string `json:"fix"`
}

// Report is the result of an examination.
type Report struct {
	Problems int       `json:"problems"`
	Warnings int       `json:"warnings"`
	Findings []Finding `json:"findings"`
	// NotChecked says what could not be looked at, and why.
	NotChecked []string `json:"not_checked"`
}

// Examine fails only if there are nodes and none of them answers.
func Examine(ctx context.Context, p Patient) (Report, error) {
	r := Report{Findings: []Finding{}, NotChecked: []string{}}
	if len(p.Nodes) == 0 {
		r.skip("Cassandra's settings, schema and rights: add --cassandra")
	} else if err := r.examineCluster(ctx, p); err != nil {
		return r, err
	}
	if p.Status == nil {
		r.skip("federators, lag and clocks: add --server")
	} else {
		r.checkDaemons(p.Status)
		r.checkJoined(p.Status)
		r.checkFederators(p.Members, p.Status.GetPaths())
		r.checkArrivals(p.Status.GetPaths())
		if len(p.Nodes) == 0 {
			r.checkUnwatched(p.Status)
		}
		r.checkLag(p.Status.GetPaths())
		r.checkClocks(p.Status.GetPaths())
	}
	if p.Status == nil && len(p.SLAs) == 0 {
		r.skip("SLAs: add --server or --file")
	}
	r.checkHolds(p)
	slices.SortStableFunc(r.Findings, func(a, b Finding) int { return cmp.Compare(a.Severity, b.Severity) })
	return r, nil
}

func (r *Report) add(severity Severity, check, subject, what, fix string) {
	r.Findings = append(r.Findings, Finding{severity, check, subject, what, fix})
	if severity == Problem {
		r.Problems++
	} else {
		r.Warnings++
	}
}

func (r *Report) skip(format string, args ...any) {
	r.NotChecked = append(r.NotChecked, fmt.Sprintf(format, args...))
}

// Summary is the answer in a few words.
func (r Report) Summary() string {
	return show.Counted(r.Problems, "problem") + " and " + show.Counted(r.Warnings, "warning")
}

// Text gives the summary, a table of the findings, and then each with its cure.
func (r Report) Text() string {
	var out strings.Builder
	if len(r.Findings) == 0 {
		out.WriteString("Nothing to change in what was checked.\n")
	} else {
		rows := [][]string{{"#", "SEVERITY", "CHECK", "SUBJECT"}}
		for i, f := range r.Findings {
			rows = append(rows, []string{fmt.Sprint(i + 1), string(f.Severity), f.Check, f.Subject})
		}
		fmt.Fprintf(&out, "Found %s.\n\n%s", r.Summary(), show.Table("", rows))
	}
	for i, f := range r.Findings {
		fmt.Fprintf(&out, "\n%d. %s\n   Fix: %s\n", i+1, show.Printable(f.What), show.Printable(f.Fix))
	}
	if len(r.NotChecked) > 0 {
		out.WriteString("\nNot checked:\n")
	}
	for _, what := range r.NotChecked {
		fmt.Fprintf(&out, "- %s\n", show.Printable(what))
	}
	return out.String()
}
