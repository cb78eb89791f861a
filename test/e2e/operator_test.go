package e2e_test

import (
	"encoding/json"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/lab/federation"
)

const (
	ms       = time.Millisecond
	cartsSLA = "sla set carts --stale 5% --fresh-within 10ms --deadline 100ms --tables shop.carts"
)

// status holds the fields that the command line promises, and a few more.
type status struct {
	Leader string
	SLAs   []slaStatus
	Agents []struct {
		Reporting bool
		Problem   string
		Proxies   []proxyCounts
	}
}

type proxyCounts struct {
	HeldReads     float64 `json:"held_reads"`
	CoveredWrites float64 `json:"covered_writes"`
	HeldWrites    float64 `json:"held_writes"`
}

// counts adds up those of every proxy.
func (s status) counts() (all proxyCounts) {
	for _, agent := range s.Agents {
		for _, proxy := range agent.Proxies {
			all.HeldReads += proxy.HeldReads
			all.CoveredWrites += proxy.CoveredWrites
			all.HeldWrites += proxy.HeldWrites
		}
	}
	return all
}

type slaStatus struct {
	Name, State string
	Datacenters []datacenterStatus
}

type datacenterStatus struct {
	Name, State, Cause string
	HoldMs             float64 `json:"hold_ms"`
	WriteHoldMs        float64 `json:"write_hold_ms"`
	Enforced           bool
	Sampling           struct {
		Coverage    float64
		Fallback    string
		RealLatency bool `json:"real_latency"`
	}
}

func (s status) sla(name string) slaStatus {
	for _, sla := range s.SLAs {
		if sla.Name == name {
			return sla
		}
	}
	return slaStatus{}
}

func (s slaStatus) in(datacenter string) datacenterStatus {
	for _, d := range s.Datacenters {
		if d.Name == datacenter {
			return d
		}
	}
	return datacenterStatus{}
}

// operator drives a federation through the command line.
type operator struct {
	*federation.Federation
	t testing.TB
}

// startFederation returns once there is a leader and every agent measures.
// GEOPCAP_TRACE=1 shows the daemons' logs, and the status while it is awaited.
func startFederation(t testing.TB, config federation.Config) operator {
	t.Helper()
	if tracing() {
		config.Logger = slog.Default()
	}
	f, err := federation.Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	})
	o := operator{f, t}
	o.await("a leader, and agents that measure", 2*time.Minute, func(s status) bool {
		measuring := 0
		for _, agent := range s.Agents {
			if agent.Reporting && agent.Problem == "" {
				measuring++
			}
		}
		return s.Leader != "" && measuring == len(f.Datacenters())
	})
	return o
}

func tracing() bool { return os.Getenv("GEOPCAP_TRACE") == "1" }

// try runs a command against the federators.
func (o operator) try(line string) (stdout, stderr string, ok bool) {
	line += " --server " + strings.Join(o.Servers(), ",")
	var out, errOut strings.Builder
	root := cli.NewRootCommand()
	root.SetArgs(strings.Fields(line))
	root.SetOut(&out)
	root.SetErr(&errOut)
	code := cli.Execute(o.t.Context(), root)
	return out.String(), errOut.String(), code == 0
}

func (o operator) run(line string) string {
	o.t.Helper()
	stdout, stderr, ok := o.try(line)
	if !ok {
		o.t.Fatalf("geopcap %s: %s", line, stderr)
	}
	return stdout
}

// await polls the status until it is as wanted, and returns it with the time that took.
func (o operator) await(what string, patience time.Duration, wanted func(status) bool) (status, time.Duration) {
	o.t.Helper()
	start := time.Now()
	for polls := 0; ; polls++ {
		var s status
		if stdout, _, ok := o.try("status --json"); ok {
			if err := json.Unmarshal([]byte(stdout), &s); err != nil {
				o.t.Fatal(err)
			}
			if wanted(s) {
				return s, time.Since(start)
			}
		}
		if timedOut := time.Since(start) > patience; timedOut || (tracing() && polls%4 == 0) {
			stdout, stderr, _ := o.try("status")
			if timedOut {
				o.t.Fatalf("waited %v for %s:\n%s%s", patience, what, stdout, stderr)
			}
			o.t.Logf("after %v:\n%s", time.Since(start).Round(time.Second), stdout)
		}
		time.Sleep(250 * ms)
	}
}

func met(name string) func(status) bool {
	return func(s status) bool { return s.sla(name).State == "met" }
}
