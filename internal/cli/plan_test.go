package cli

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const planOnePercent = "plan --stale 1% --fresh-within 10ms --deadline 100ms"

// wantDrawing fails unless the file is well-formed, and has the words as text.
func wantDrawing(t *testing.T, path, words string) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var drawing struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(content, &drawing); err != nil || !strings.Contains(strings.Join(drawing.Texts, "\n"), words) {
		t.Errorf("got %q and %v, want %q", drawing.Texts, err, words)
	}
}

func TestPlanFromPings(t *testing.T) {
	t.Setenv("GEOPCAP_SERVER", silentServer(t).Addr().String()) // it is not asked
	plot := filepath.Join(t.TempDir(), "plan.svg")
	geopcap(t, "", planOnePercent, "--rtt", "<b>&:ireland=70 ms", "--plot", plot).
		wantOutput(t, "a read hold of 25.0ms").wantOutput(t, "lower bound").wantOutput(t, "QUORUM")
	wantDrawing(t, plot, "<b>&")

	geopcap(t, "", "plan --stale 1% --hold-on writes --read-share 90% --rtt a:b=70 --plot", plot).
		wantOutput(t, "Recommended at 90% reads: held writes").wantOutput(t, "35.0ms       0.0ms  3.5ms")
	wantDrawing(t, plot, "write hold (ms)")

	const matrix = ",a,b,c\na,0,70,900\nb,70,0,900\nc,900,900,0"
	geopcap(t, matrix, planOnePercent+" --matrix - --datacenters A,b --rtt b:a=50 --json").
		wantOutput(t, `"hold_ms": 15,`).wantOutput(t, `"lower_bound": true`)
	if got := geopcap(t, matrix, planOnePercent+" --matrix - --max-hold 100ms --json"); got.code != 3 || decodeJSON(t, got.stdout)["feasible"] != false {
		t.Errorf("got %+v, want the plan and exit 3", got)
	}
}

func TestPlanRefusesMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"plan --stale 5":                              "did you mean 5%?",
		"plan --stale 1% --rtt a:b=70":                "fresh-within",
		planOnePercent + " pings.csv":                 "give a file with --matrix",
		planOnePercent + " --rtt a:b=7 --server h:1":  "leave out --rtt",
		planOnePercent + " --rtt a:b=7 --rtt a:c=9":   "add --rtt b:c=TIME",
		planOnePercent + " --rtt a:b=7 --plot it.pdf": ".svg or .png",
	} {
		geopcap(t, "", line).wantFailure(t, 2, want)
	}
	geopcap(t, ",a,b\na,0,?\nb,7,0", planOnePercent+" --matrix -").wantFailure(t, 1, "standard input: line 2")
	geopcap(t, "", planOnePercent+" --server", startFederator(t)).wantFailure(t, 1, "no datacenter has joined")
}

// checkPlanOfTheDemo asserts what the links force once dc2 is 70 ms from dc1 and 40 ms from dc3.
// Just after a change, or on a starved machine, a path may have no samples for a moment.
func checkPlanOfTheDemo(t *testing.T, server string) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for tick := time.Tick(200 * time.Millisecond); ; <-tick {
		answer := geopcap(t, "", "plan --stale 20% --fresh-within 10ms --deadline 1s --max-hold 5s --json --server", server)
		var plan struct {
			LowerBound  bool `json:"lower_bound"`
			Datacenters []struct {
				HoldMs float64 `json:"hold_ms"`
				All    struct {
					LatencyMs float64 `json:"latency_ms"`
				}
			}
		}
		if json.Unmarshal([]byte(answer.stdout), &plan) == nil && !plan.LowerBound && len(plan.Datacenters) == 3 {
			if dc2 := plan.Datacenters[1]; answer.code == 0 && dc2.HoldMs > 50 && dc2.All.LatencyMs > 135 {
				hasty := geopcap(t, "", "sla set hasty --stale 20% --fresh-within 10ms --deadline 20ms --max-hold 5s --tables no.table --server", server)
				geopcap(t, "", "sla delete hasty --server", server)
				if strings.Contains(hasty.stderr, "makes most reads miss the deadline of 20ms") {
					return
				}
			}
		}
		if time.Now().After(deadline) {
			t.Fatalf("got %+v, want a measured plan that covers the slow link, and a warning for a deadline that does not", answer)
		}
	}
}
