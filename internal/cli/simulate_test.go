package cli

import (
	"encoding/csv"
	"encoding/json"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// steppedLink has a store that takes no time, so the best hold is the link's delay less fresh-within.
const steppedLink = `
duration: 20s
datacenters: [a, b]
sla: {stale: 5%, fresh-within: 10ms, deadline: 100ms}
store: {write: 0, read: 0}
links: [{delay: 30ms}]
changes: [{at: 10s, links: [{delay: 50ms}]}]
`

func TestSimulateListsScenarios(t *testing.T) {
	geopcap(t, "", "simulate").wantOutput(t, "geo-stale-all")
	geopcap(t, "", "simulate --json").wantOutput(t, `"name": "hold-split"`)
}

func TestSimulateWritesEachFormat(t *testing.T) {
	folder := t.TempDir()
	written := func(name string) string {
		content, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(content)
	}
	out := geopcap(t, steppedLink, "simulate - --json --seed 7 --seeds 2",
		"--csv", filepath.Join(folder, "run.csv"), "--plot", filepath.Join(folder, "run.PNG")).wantOutput(t, "phases")
	var summary struct {
		Phases []struct {
			BestHold float64 `json:"best_hold_ms"`
		}
	}
	if err := json.Unmarshal([]byte(out.stdout), &summary); err != nil || len(summary.Phases) != 2 ||
		summary.Phases[0].BestHold != 20 || summary.Phases[1].BestHold != 40 {
		t.Errorf("got %+v, %v, want best holds of 20 and 40 ms", summary, err)
	}
	rows, err := csv.NewReader(strings.NewReader(written("run.csv"))).ReadAll()
	if err != nil || len(rows) != 41 || rows[1][0] != "7" || rows[40][0] != "8" || rows[40][1] != "19000" {
		t.Errorf("got %v, %v, want a header and 20 seconds for each of the seeds 7 and 8", rows, err)
	}
	if _, err := png.Decode(strings.NewReader(written("run.PNG"))); err != nil {
		t.Error(err)
	}

	geopcap(t, "", "simulate sweep-repair --plot", filepath.Join(folder, "sweep.svg")).wantOutput(t, "FRESH-WITHIN")
	if !strings.Contains(written("sweep.svg"), "hold 0s, repair 100%") {
		t.Error("the plot lacks its legend")
	}
}

func TestSimulateRefusesMistakes(t *testing.T) {
	file := filepath.Join(t.TempDir(), "ours.yaml")
	if err := os.WriteFile(file, []byte(steppedLink), 0o600); err != nil {
		t.Fatal(err)
	}
	geopcap(t, "", "simulate", file, "--csv", file).wantFailure(t, 2, "is the input itself")
	geopcap(t, "", "simulate", file, "--csv", filepath.Join(file+"s", "run.csv")).wantFailure(t, 2, "no such file")
	for line, want := range map[string]string{
		"simulate hold-spilt":                        "the nearest built-in one is hold-split",
		"simulate --seeds 3":                         "SCENARIO is missing",
		"simulate hold-split --plot run.pdf":         ".svg or .png",
		"simulate hold-split --controller paper-pid": "can split its hold",
		"simulate hold-split --seeds 1000000":        "want at most 20000",
	} {
		geopcap(t, "", line).wantFailure(t, 2, want)
	}
}
