package cli_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func parseStatus(t *testing.T, text string) *geopcapv1.GetStatusResponse {
	t.Helper()
	var answer geopcapv1.GetStatusResponse
	if err := protojson.Unmarshal([]byte(text), &answer); err != nil {
		t.Fatal(err)
	}
	return &answer
}

const troubled = `{
  "leader": "fed1",
  "federators": [{"id": "fed1", "alive": true}, {"id": "fed2", "alive": true}, {"id": "fed3"}],
  "agents": [{"datacenter": "dc1", "reporting": true}, {"datacenter": "dc2", "reporting": true, "problem": "bad\u001b[2J\npassword"}, {"datacenter": "dc3"}],
  "slas": [{
    "name": "my carts", "state": "infeasible",
    "sla": {"stale": 0.011, "fresh_within_ms": 10, "deadline_ms": 100, "window_ms": 60000, "tables": ["shop.carts"]},
    "datacenters": [
      {"name": "dc1", "state": "met", "hold_ms": 31.24, "composed": 1e-9, "cost": 0, "worst_leg": "dc3", "enforced": true,
       "observed": {"value": 0.004, "upper": 0.008712, "samples": 1200}, "last_window": {"value": 0.006, "samples": 6000},
       "legs": [{"datacenter": "dc3", "condition": "measured", "observed_stale": 0.004, "median_lag_ms": 39.5, "link_ms": 38}]},
      {"name": "dc2", "state": "infeasible", "hold_ms": 500, "model_only": true, "composed": 1, "cause": "it needs 620ms",
       "nearest": {"name": "my carts", "stale": 0.011, "fresh_within_ms": 130.5, "deadline_ms": 1500, "window_ms": 60000, "max_hold_ms": 500,
         "tables": ["\"Shop\".carts"], "rule": "all", "reads": "local", "controller": "pid", "metric": "freshness"}},
      {"name": "dc3", "state": "unknown", "observed": {"upper": 1}}]
  }, {
    "name": "feed", "state": "met",
    "sla": {"late": 0.05, "fresh_within_ms": 0, "deadline_ms": 50, "window_ms": 5000, "rule": "quickest", "datacenters": ["dc1"]},
    "datacenters": [{"name": "dc1", "state": "met", "hold_ms": 0.25, "enforced": true, "legs": [{"datacenter": "dc2", "condition": "silent"}]}]
  }]}`

func TestAnAgentWithoutAFederatorSaysSoAndSuggestsNoSLA(t *testing.T) {
	text := cli.StatusText(&geopcapv1.GetStatusResponse{Agents: []*geopcapv1.AgentStatus{{Datacenter: "dc1", Reporting: true}}}, false)
	if !strings.Contains(text, "without a federator") || strings.Contains(text, "sla set") {
		t.Errorf("got:\n%s", text)
	}
}

func TestStatusText(t *testing.T) {
	const want = `Leader fed1. Federators: 2 of 3 alive. Agents: 2 of 3 reporting.
  ! federator fed3 is not answering
  ! agent dc2: bad\x1b[2J\npassword
  ! agent dc3 is not reporting

my carts: infeasible
  Promise: at most 1.1% of reads of shop.carts miss a write older than 10ms (deadline 100ms).
  DATACENTER  STATE       HOLD     OBSERVED STALE           LAST 1m  LATE  WORST LEG  ENFORCED
  dc1         met         31.2ms   0.4% (<=0.871%, n=1200)  0.6%     0%    dc3        yes
  dc2         infeasible  500.0ms  model only               -        -     -          no
  dc3         unknown     0.0ms    -                        -        -     -          no
  ! dc2: it needs 620ms
  ! dc2 could meet: geopcap sla set 'my carts' --stale 1.1% --fresh-within 130.5ms --deadline 1.5s --tables '"Shop".carts'
  ! not enforced in dc2: no covered read has passed through a proxy in the last minute

feed: met
  Promise: at most 5% of all reads in dc1 take longer than 50ms (fresh within 0ms, quickest leg only).
  DATACENTER  STATE  HOLD    OBSERVED LATE  COMPOSED  LAST 5s  STALE  WORST LEG  ENFORCED
  dc1         met    0.25ms  -              -         -        -      -          yes

  READS IN  LEG  CONDITION  OBSERVED STALE  COMPOSED STALE  MEDIAN LAG  LINK
  dc1       dc2  silent     -               -               -           -
`
	if diff := cmp.Diff(want, cli.StatusText(parseStatus(t, troubled), false)); diff != "" {
		t.Error(diff)
	}
	const leg = "  dc1       dc3  measured   0.4%            -               39.5ms      38.0ms\n"
	if got := cli.StatusText(parseStatus(t, troubled), true); !strings.Contains(got, leg) {
		t.Errorf("with legs, want\n%s in\n%s", leg, got)
	}
}

func TestStatusTextShowsSplitsProxiesAndAPause(t *testing.T) {
	for answer, phrases := range map[string][]string{
		`{"slas": [{"datacenters": [{"name": "dc1", "hold_ms": 90, "split": {"short_ms": 8, "share": 0.95}, "above_envelope": 0.003}, {"name": "dc2"}]}]}`: {
			" 90.0ms (95%: 8.0ms) ", "  Stale + late above the envelope: dc1 0.3%\n",
		},
		`{"agents": [{"datacenter": "dc1", "proxies": [{"name": "a:1", "kind": "built-in", "covered_reads": 5, "held_reads": 4},
			{"name": "b\u001b", "kind": "sidecar", "covered_reads": 12000000, "held_reads": 1}]}]}`: {
			`dc1         12000005       5           0               0            a:1 (built-in)`, `b\x1b (sidecar)`,
		},
		`{"slas": [{"datacenters": [{"name": "dc1", "knobs": {"level": "ALL", "own_level_hold_ms": 91.2, "repair_rate": 0.08,
			"old_stale": {"value": 0.03, "samples": 500}}}, {"name": "dc2", "knobs": {"problems": ["cannot repair: \u001b"]}}]}],
			"agents": [{"datacenter": "dc1", "proxies": [{"raised_reads": 7, "lowered_reads": 2, "repair_reads": 1}, {"raised_reads": 1}]}]}`: {
			"  dc1       ALL           91.2ms              8%           3% (n=500)\n  dc2       the client's  0.0ms",
			`! dc2: cannot repair: \x1b`, "\ndc1         8             2              1\n",
		},
		`{"slas": [{"sla": {"measure": "hybrid"}, "datacenters": [{"name": "dc1", "sampling": {"coverage": 0.98, "real_latency": true}},
			{"name": "dc2", "sampling": {"coverage": 0.4, "real_latency": true, "fallback": "too\u001blittle"}}]}]}`: {
			", hybrid measurement).", "traffic: dc1 98%, dc2 40%\n  ! dc2 takes its stale share from the probes for now: too\\x1blittle\n",
		},
		`{"slas": [{"name": "a", "state": "met", "sla": {"stale": 0.1, "deadline_ms": 20},
			"datacenters": [{"name": "dc1", "state": "met", "hold_ms": 30, "cost": 1}, {"name": "dc2", "state": "met", "hold_ms": 15, "cost": 0.4}]}]}`: {
			"a: met, but most reads are late\n", "! in dc1 the hold makes most reads miss the deadline of 20ms: ",
		},
		`{"agents": [{"datacenter": "dc1", "proxies": [{"name": "old"}, {"name": "new", "holds_writes": true}]}],
			"slas": [{"sla": {"stale": 0.01, "hold_on": "writes"}, "datacenters": [{"name": "dc1", "write_hold_ms": 44}, {"name": "dc2", "write_hold_ms": 45}]}]}`: {
			"miss a write that has returned (writes wait).", "STATE  WRITE HOLD  OBSERVED", " 44.0ms ",
			"not enforced in dc1: the proxy old is too old to hold writes", "not enforced in dc2: no covered write has",
		},
		`{"paused": true, "agents": [{"datacenter": "dc2"}], "slas": [{"datacenters": [{"name": "dc1", "resume_hold_ms": 31}]}]}`: {
			"\nPAUSED: no read or write is held", " 0.0ms (31.0ms on resume) ", "dc2 is not reporting: it may not know of the pause",
		},
	} {
		got := cli.StatusText(parseStatus(t, answer), true)
		for _, phrase := range phrases {
			if !strings.Contains(got, phrase) {
				t.Errorf("want %q in\n%s", phrase, got)
			}
		}
	}
}

const (
	healthy    = `{"leader": "fed1", "federators": [{"id": "fed1", "alive": true}]}`
	leaderless = `{"federators": [{"id": "fed2", "alive": true}]}`
)

func TestStatusTextWithLittleToShow(t *testing.T) {
	for answer, want := range map[string]string{
		healthy:                         "No SLAs yet",
		leaderless:                      "SLAs cannot change until",
		`{"leader": "fed1"}`:            "no agent has joined",
		`{"slas": [{"name": "carts"}]}`: "no datacenter is measuring it yet",
	} {
		got := cli.StatusText(parseStatus(t, answer), true)
		if !strings.Contains(got, want) || (answer == leaderless && strings.Contains(got, "No SLAs")) {
			t.Errorf("%s: want %q in\n%s", answer, want, got)
		}
	}
}

// scripted gives its answers in turn, over and over. A nil one is an outage.
type scripted struct {
	geopcapv1.UnimplementedStatusServiceServer
	answers []*geopcapv1.GetStatusResponse
	calls   atomic.Int64
}

func (s *scripted) GetStatus(context.Context, *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	if answer := s.answers[int(s.calls.Add(1)-1)%len(s.answers)]; answer != nil {
		return answer, nil
	}
	return nil, status.Error(codes.Unavailable, "an outage")
}

func serveStatus(t *testing.T, answers ...*geopcapv1.GetStatusResponse) string {
	t.Helper()
	server, err := serve.Listen(t.Context(), serve.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	geopcapv1.RegisterStatusServiceServer(server, &scripted{answers: answers})
	stopped := make(chan error)
	go func() { stopped <- server.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})
	return server.Addr().String()
}

func runStatus(ctx context.Context, out, errOut io.Writer, args ...string) int {
	command := cli.NewRootCommand()
	command.SetArgs(append([]string{"status"}, args...))
	command.SetOut(out)
	command.SetErr(errOut)
	return cli.Execute(ctx, command)
}

func TestStatusPrefersAServerThatKnowsALeader(t *testing.T) {
	cutOff, led := serveStatus(t, parseStatus(t, leaderless)), serveStatus(t, parseStatus(t, healthy))
	for servers, want := range map[string]string{cutOff + "," + led: "Leader fed1.", cutOff: "No leader."} {
		var out strings.Builder
		if code := runStatus(t.Context(), &out, &out, "--server", servers); code != 0 || !strings.HasPrefix(out.String(), want) {
			t.Errorf("got exit %d and\n%s\nwant %q", code, &out, want)
		}
	}
}

func TestWatchOutlastsAnOutage(t *testing.T) {
	server := serveStatus(t, nil, parseStatus(t, troubled))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	lines, out := io.Pipe()
	var errOut strings.Builder
	exit := make(chan int, 1)
	go func() {
		defer out.Close()
		exit <- runStatus(ctx, out, &errOut, "--watch", "--json", "--server", server)
	}()

	line, _ := bufio.NewReader(lines).ReadBytes('\n')
	var got struct{ Leader string }
	if err := json.Unmarshal(line, &got); err != nil || got.Leader != "fed1" {
		t.Errorf("got %s, %v; want a whole status on one line", line, err)
	}
	interrupt()
	_, _ = io.Copy(io.Discard, lines)
	if code := <-exit; code != 0 || !strings.Contains(errOut.String(), "an outage") {
		t.Errorf("got exit %d and %q, want 0 and the outage", code, &errOut)
	}
}
