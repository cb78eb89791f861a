package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/tool/demo"
)

// readUntil returns the lines up to the first that has the text.
func readUntil(t *testing.T, output io.Reader, text string) string {
	t.Helper()
	var read strings.Builder
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if read.WriteString(lines.Text() + "\n"); strings.Contains(lines.Text(), text) {
			return read.String()
		}
	}
	t.Fatalf("the output ended without %q:\n%s", text, &read)
	return ""
}

func decodeReport(t *testing.T, text string) (report demo.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &report); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return report
}

// checkStory asserts what the links force, whatever the load. A write needs 35 ms to
// reach the reader, later 70 ms, and the read starts 10 ms after it.
func checkStory(t *testing.T, report demo.Report, story string) {
	t.Helper()
	if !report.Complete || len(report.WriteSteps) != 3 || len(report.Steps) != 4 {
		t.Fatalf("got %+v, want three steps and four", report)
	}
	met := 0
	bare, waited, quorum := report.WriteSteps[0], report.WriteSteps[1], report.WriteSteps[2]
	if bare.Stale < 0.1 || quorum.MedianWriteMs < 70 || quorum.Stale > 0 {
		t.Errorf("got %+v with no SLA and %+v at EACH_QUORUM, which the links do not allow", bare, quorum)
	}
	if waited.Verdict.Met {
		if met++; waited.MedianWriteMs < 30 || waited.MedianMs >= waited.MedianWriteMs || waited.Stale > 0.7 {
			t.Errorf("got %+v, want writes that are held, and reads that are fresh and are not", waited)
		}
	}
	unheld, held, slowed, all := report.Steps[0], report.Steps[1], report.Steps[2], report.Steps[3]
	if unheld.Stale < 0.1 || all.MedianMs < 140 {
		t.Errorf("got %v stale with no SLA and %v ms at ALL, which the links do not allow", unheld.Stale, all.MedianMs)
	}
	for leastMs, step := range map[float64]demo.Step{20: held, 50: slowed} {
		if !step.Verdict.Met {
			continue // a starved machine may run out of time
		}
		if met++; step.MedianMs < leastMs || step.Stale > 0.7 {
			t.Errorf("got %+v, want reads that are held for %v ms or more, and fresh", step, leastMs)
		}
	}
	if strings.Count(story, "status  met after") != met || strings.Count(story, "status  not met after") != 3-met {
		t.Errorf("the figures have the SLA met %d times, and the story differs", met)
	}
	if strings.ContainsAny(story, "\x1b\r") || strings.Contains(story, "level=") {
		t.Errorf("got %q, want plain text with no log", story)
	}
}

// awaitEnforcedHold waits for traffic everywhere, and for a hold in dc2 that covers the slow link.
func awaitEnforcedHold(t *testing.T, server string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for tick := time.Tick(200 * time.Millisecond); ; <-tick {
		answer := geopcap(t, "", "status --json --server", server)
		var status struct {
			SLAs []struct {
				Datacenters []struct {
					HoldMs float64 `json:"hold_ms"`
				}
			}
		}
		enforced := json.Unmarshal([]byte(answer.stdout), &status) == nil && strings.Count(answer.stdout, `"enforced": true`) == 6
		if enforced && status.SLAs[0].Datacenters[1].HoldMs > 50 {
			return
		}
		if ctx.Err() != nil {
			t.Fatalf("got %+v, want both SLAs enforced in three datacenters, and a long hold in dc2", answer)
		}
	}
}

func wantEmpty(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestTheDemoTellsItsStoryAndItsCommandsWork(t *testing.T) {
	realtest.Slow(t)
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	t.Setenv("GEOPCAP_SERVER", silentServer(t).Addr().String()) // no printed command may go here

	ctx, interrupt := context.WithCancel(t.Context())
	narration, stderr := io.Pipe()
	var stdout strings.Builder
	exit := make(chan int, 1)
	go func() {
		defer stderr.Close()
		exit <- execute(ctx, "", &stdout, stderr, []string{"demo", "--json"})
	}()
	defer func() {
		interrupt()
		if code := <-exit; code != 0 {
			t.Errorf("exit %d", code)
		}
		wantEmpty(t, temp)
	}()

	story := readUntil(t, narration, "Ctrl-C")
	t.Log(story)
	report := decodeReport(t, stdout.String())
	checkStory(t, report, story)

	awaitEnforcedHold(t, report.Server)
	checkPlanOfTheDemo(t, report.Server)

	stored := func() string { return geopcap(t, "", "sla list --json --server", report.Server).stdout }
	setByAPI := stored()
	commands := regexp.MustCompile(regexp.QuoteMeta(userShell().Program)+" (.*)").FindAllStringSubmatch(story, -1)
	if len(commands) < 4 {
		t.Fatalf("got the commands %q, want the story's and some to try", commands)
	}
	for i, command := range commands {
		geopcap(t, "", strings.Replace(command[1], "--watch", "", 1)).wantOutput(t, "at most")
		if i < 2 && !cmp.Equal(setByAPI, stored()) {
			t.Errorf("%q sets %v, but the demo set %v", command[1], stored(), setByAPI)
		}
	}
}

func TestTheDemoEndsAfterItsDurationWhereverItIs(t *testing.T) {
	realtest.Slow(t)
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	geopcap(t, "", "demo --duration 1ns").wantOutput(t, "Stopped before the end")
	cut := geopcap(t, "", "demo --duration 1s --json").wantOutput(t, `"steps": []`)
	if report := decodeReport(t, cut.stdout); report.Complete || report.Store != demo.Memory {
		t.Errorf("got %+v, want an unfinished story in memory", report)
	}
	wantEmpty(t, temp)
}

func TestTheDemoSaysWhatIsWrong(t *testing.T) {
	geopcap(t, "", "demo --store riak").wantFailure(t, 2, "want one of memory, cassandra")
	geopcap(t, "", "demo --duration 0").wantFailure(t, 2, "leave it out")
	t.Setenv("JAVA_HOME", t.TempDir())
	geopcap(t, "", "demo --store cassandra --json").wantFailure(t, 1, "install Java 17")
}

func TestPrintedCommandsStartAsTheDemoDid(t *testing.T) {
	const temporary = "/tmp/go-build123/b001/exe/geopcap"
	for _, c := range []struct {
		path         string
		inRepository bool
		want         string
	}{
		{"geopcap", true, "geopcap"},
		{"bin/geopcap", true, "bin/geopcap"},
		{"/Ann's tools/geopcap", false, `'/Ann'\''s tools/geopcap'`},
		{temporary, true, "go run ./cmd/geopcap"},
		{"/cache/ab/" + strings.Repeat("ab", 32) + "-d/geopcap", true, "go run ./cmd/geopcap"},
		{temporary, false, temporary},
	} {
		if got := programAsTyped(c.path, c.inRepository); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
