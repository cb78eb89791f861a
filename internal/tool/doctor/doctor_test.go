package doctor_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/internal/tool/doctor"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Real clusters and daemons provoke the findings in internal/cli. These are their edges.
func TestFindingsOnEitherSideOfTheirLimits(t *testing.T) {
	path := func(fields string) string {
		return `"paths": [{"from": "a", "to": "b", "link": {"median_ms": 40}, ` + fields + `}]`
	}
	const held = `"slas": [{"name": "carts", "datacenters": [{"name": "a", "hold_ms": 5}, {"name": "b", "hold_ms": `
	for status, want := range map[string]string{
		path(`"lag": {"median_ms": 59, "samples": 50}`):                            "",
		path(`"lag": {"median_ms": 61, "samples": 50}`):                            "problem lag",
		path(`"lag": {"median_ms": 500, "samples": 49}`):                           "",
		path(`"lag": {"never": 0.9, "samples": 999}`):                              "",
		path(`"lag": {"never": 0.9, "samples": 1000}`):                             "problem lag",
		path(`"condition": "unreachable"`):                                         "problem lag",
		path(`"clock": {"offset_ms": -4, "uncertainty_ms": 40}`):                   "",
		path(`"clock": {"offset_ms": -300, "uncertainty_ms": 40}`):                 "warning clock",
		path(`"clock": {"offset_ms": 30, "uncertainty_ms": 40, "trusted": true}`):  "warning clock",
		path(`"clock": {"offset_ms": 300, "uncertainty_ms": 40, "trusted": true}`): "problem clock",
		held + `999}]}]`:                  "",
		held + `1000}]}]`:                 "problem driver-timeout",
		`"agents": [{"datacenter": "a"}]`: "problem agent",
		`"agents": [{"datacenter": "a", "reporting": true}]`:                           "",
		`"agents": [{"datacenter": "a", "reporting": true, "problem": "no\u001b[2J"}]`: "problem agent",
	} {
		patient := doctor.Patient{Status: &geopcapv1.GetStatusResponse{}, SLAs: []pcap.SLA{{Name: "carts"}}, DriverTimeout: 2 * time.Second}
		if err := protojson.Unmarshal([]byte(`{"leader": "f1", `+status+`}`), patient.Status); err != nil {
			t.Fatal(err)
		}
		if got := examine(t, patient); got != want {
			t.Errorf("%s: got %q, want %q", status, got, want)
		}
	}
}

func TestASilentFederatorMayBeAnywhere(t *testing.T) {
	near := &geopcapv1.Member{Role: "follower", RoundTripMs: new(0.3)}
	patient := doctor.Patient{
		Status:  &geopcapv1.GetStatusResponse{Paths: []*geopcapv1.PathMeasurement{{Link: &geopcapv1.Durations{MedianMs: new(40.0)}}}},
		Members: []*geopcapv1.Member{near, near, {Role: "follower", Problem: "timeout"}, {Role: "learner"}},
	}
	if got, want := examine(t, patient), "problem leader, warning federator"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func examine(t *testing.T, patient doctor.Patient) string {
	t.Helper()
	report, err := doctor.Examine(t.Context(), patient)
	if err != nil || strings.Contains(report.Text(), "\x1b") {
		t.Fatalf("got %v:\n%q", err, report.Text())
	}
	var found []string
	for _, f := range report.Findings {
		found = append(found, string(f.Severity)+" "+f.Check)
	}
	return strings.Join(found, ", ")
}

func TestWhatAHoldCostsTheApplication(t *testing.T) {
	const writes, reads = `"sla": {"stale": 0.1, "hold_on": "writes"}`, `"sla": {"stale": 0.1, "deadline_ms": 20}`
	for sla, want := range map[string]string{
		writes + `, "datacenters": [{"name": "a", "write_hold_ms": 255}]`:                       "",
		writes + `, "datacenters": [{"name": "a", "write_hold_ms": 500}]`:                       "warning driver-in-flight",
		writes + `, "datacenters": [{"name": "a", "write_hold_ms": 1000}]`:                      "problem driver-timeout, warning driver-in-flight",
		writes + `, "datacenters": [{"name": "b", "write_hold_ms": 40}]`:                        "problem old-proxy",
		reads + `, "datacenters": [{"name": "b", "state": "met", "hold_ms": 30, "cost": 0.51}]`: "warning late-reads",
		reads + `, "datacenters": [{"name": "b", "state": "met", "hold_ms": 30, "cost": 0.49}]`: "",
	} {
		patient := doctor.Patient{
			Status: &geopcapv1.GetStatusResponse{}, SLAs: []pcap.SLA{{Name: "carts"}}, DriverTimeout: 2 * time.Second, DriverInFlight: 1024, DriverRate: 2000,
		}
		const agents = `"agents": [{"datacenter": "b", "reporting": true, "proxies": [{"name": "old"}]}]`
		if err := protojson.Unmarshal([]byte(`{"leader": "f1", `+agents+`, "slas": [{"name": "carts", `+sla+`}]}`), patient.Status); err != nil {
			t.Fatal(err)
		}
		if got := examine(t, patient); got != want {
			t.Errorf("%s: got %q, want %q", sla, got, want)
		}
	}
}
