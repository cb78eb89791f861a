package cli

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/internal/tool/doctor"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestAuditRefusesBadInputBeforeAnyLoad(t *testing.T) {
	closed := silentServer(t)
	_ = closed.Close()
	audit := "audit --cassandra " + closed.Addr().String()
	timed := audit + " --fresh-within 10ms --deadline 100ms"
	existing := filepath.Join(t.TempDir(), "old.csv")
	if err := os.WriteFile(existing, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"audit":                                "--cassandra is missing",
		"audit --cassandra me:secret@db":       "credentials separately",
		audit + " --deadline 1s":               "fresh-within",
		timed + " --stale 5":                   "did you mean 5%?",
		timed + " --sla carts":                 "give --sla or --fresh-within, not both",
		timed + " --strict":                    "needs a promise",
		timed + " --read SERIAL":               "want one of LOCAL_ONE",
		timed + " --read one+30":               "did you mean 30ms?",
		timed + " --read one+6s":               "want 0s to 5s",
		timed + " --rate 5001":                 "want 1 to 5000",
		timed + " --duration 2h":               "at most an hour",
		timed + " --duration 1ms":              "too short",
		timed + " --workload a --keys 9999999": "lower --duration or --keys",
		timed + " --distribution latest":       "every race has a new key",
		timed + " --keyspace system_auth":      "no keyspace of Cassandra's",
		timed + " --keyspace a;b":              "letters, digits and underscores",
		timed + " --log x.csv --read one,all":  "just one",
		timed + " --log " + existing:           "exists",
		timed + " --log " + existing + ".txt":  ".csv or .jsonl",
		"doctor --driver-timeout 0":            "such as 2s",
	} {
		geopcap(t, "", line).wantFailure(t, 2, want)
	}
	geopcap(t, "", timed, "--log", existing+".csv").wantFailure(t, 1, "connect to Cassandra at "+closed.Addr().String())
	geopcap(t, "", "doctor --cassandra", closed.Addr().String()).wantFailure(t, 1, "connect to Cassandra at "+closed.Addr().String())
	if left, _ := filepath.Glob(existing + "*"); len(left) != 1 {
		t.Errorf("got the files %v, want only the old one", left)
	}
}

// awaitReport runs doctor until its report is as wanted, and returns that run.
func awaitReport(t *testing.T, line, what string, wanted func(doctor.Report) bool) (outcome, doctor.Report) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(300 * time.Millisecond) {
		var report doctor.Report
		result := geopcap(t, "", line+" --json")
		// It prints nothing while the daemons start.
		if json.Unmarshal([]byte(result.stdout), &report) == nil && wanted(report) {
			return result, report
		}
		if time.Now().After(deadline) {
			t.Fatalf("want %s, got %+v", what, result)
		}
	}
}

// awaitFindings runs doctor until it has each "CHECK SUBJECT", and returns all that it has then.
func awaitFindings(t *testing.T, line string, want ...string) (result outcome, report doctor.Report, found []string) {
	t.Helper()
	result, report = awaitReport(t, line, strings.Join(want, ", "), func(report doctor.Report) bool {
		found = nil
		for _, f := range report.Findings {
			found = append(found, f.Check+" "+f.Subject)
		}
		return !slices.ContainsFunc(want, func(w string) bool { return !slices.Contains(found, w) })
	})
	return result, report, found
}

// startAgent runs one until the test ends.
func startAgent(t *testing.T, config dcagent.Config) *dcagent.Agent {
	t.Helper()
	config.DataDir, config.Listen, config.Gossip, config.Logger = t.TempDir(), anyPort, anyPort, slog.New(slog.DiscardHandler)
	agent, err := dcagent.New(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func(ctx context.Context) { done <- agent.Run(ctx) }(t.Context())
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return agent
}

func TestDoctorSeesAllFederatorsInOneRegion(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Set("east", "west", lab.Link{Delay: 20 * time.Millisecond})
	cluster := memstore.New(wan)
	t.Cleanup(func() { _ = cluster.Close() })
	first := startDaemon(t, federatorOnAnyPorts, "--data-dir", t.TempDir())
	startFederator(t, "--id", "fed2", "--join", first["gossip"])
	for _, name := range wan.Datacenters() {
		startAgent(t, dcagent.Config{Datacenter: name, Store: cluster.Probes(name), Join: []string{first["gossip"]}, Network: wan.Network(name)})
	}
	_, report, _ := awaitFindings(t, "doctor --server "+first["api"], "one-region federation", "even-federators federation")
	if !strings.Contains(report.Text(), "add --cassandra") {
		t.Errorf("it does not say what it left out:\n%s", report.Text())
	}
}

func TestDoctorNamesTheDaemonsThatHaveStopped(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.ThreeDatacenters(1)
	cluster := memstore.New(wan)
	t.Cleanup(func() { _ = cluster.Close() })
	daemons, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Store: func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	defer daemons.Close()
	// The doctor cannot miss an agent that has yet to join. An SLA has a standing only in those that have.
	server := " --server " + daemons.Servers()[0]
	geopcap(t, "", "sla set carts --stale 50% --fresh-within 1s --deadline 2s"+server).wantOutput(t, "carts")
	transporttest.Eventually(t, func() error {
		var status geopcapv1.GetStatusResponse
		got := geopcap(t, "", "status --json"+server).stdout
		if err := protojson.Unmarshal([]byte(got), &status); err != nil || len(status.GetSlas()) == 0 || len(status.GetSlas()[0].GetDatacenters()) < 3 {
			return errors.New(got)
		}
		return nil
	})
	geopcap(t, "", "sla delete carts"+server).wantOutput(t, "carts")
	line := "doctor" + server
	awaitReport(t, line, "a healthy federation, with all of it measured", func(report doctor.Report) bool {
		return len(report.Findings) == 0 && !strings.Contains(report.Text(), "- lag")
	})
	if err := errors.Join(daemons.StopAgent("dc2"), daemons.StopFederator("dc2"), daemons.StopFederator("dc3")); err != nil {
		t.Fatal(err)
	}
	if result, _, _ := awaitFindings(t, line, "agent agent dc2", "federator federator dc2", "federator federator dc3", "leader federation"); result.code != 3 {
		t.Errorf("got %+v, want exit 3", result)
	}
}

func TestDoctorChecksAFileAlone(t *testing.T) {
	const sla = "{name: carts, stale: 1%, fresh-within: 10ms, deadline: 100ms, max-hold: 1500ms}"
	geopcap(t, sla, "doctor -f -").wantOutput(t, "SLA carts may hold a read for 1.5s, and a driver gives up after 2s")
	geopcap(t, sla, "doctor -f - --driver-timeout 10s").wantOutput(t, "Nothing to change")
}
