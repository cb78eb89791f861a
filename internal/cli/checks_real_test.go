package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/stretchr/testify/assert"

	"github.com/geopcap/geopcap/dcagent"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/internal/tool/doctor"
)

// sickCluster is two datacenters, with passwords and TLS, that have every fault doctor knows.
type sickCluster struct {
	*cassandra.Cluster
	wan   *lab.WAN
	admin *gocql.Session
	// asAdmin and asGuest are flags. The guest starts with no right.
	asAdmin, asGuest string
}

func TestRealDoctorAndAudit(t *testing.T) {
	c := sickCluster{wan: lab.NewWAN(1)}
	c.wan.Set("dc1", "dc2", lab.Link{Delay: 10 * time.Millisecond})
	c.Cluster = cassandratest.Start(t, cassandra.Config{
		WAN: c.wan, PasswordAuth: true, TLS: cassandra.ServerTLS,
		Settings: map[string]any{"inter_dc_tcp_nodelay": false, "materialized_views_enabled": true},
	})
	c.admin = cassandratest.Session(t, c.Nodes("dc1")[0])
	const everywhere = " WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1, 'dc2': 1};"
	c.exec(t, "ALTER KEYSPACE system_auth"+everywhere+`
		CREATE ROLE 'guest' WITH LOGIN = true AND PASSWORD = 'cassandra';
		CREATE KEYSPACE simple WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1};
		CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1};
		CREATE TABLE shop.carts (key text PRIMARY KEY, owner text);
		CREATE TABLE simple.sessions (key text PRIMARY KEY) WITH gc_grace_seconds = 0;
		CREATE MATERIALIZED VIEW shop.by_owner AS SELECT * FROM shop.carts WHERE owner IS NOT NULL AND key IS NOT NULL PRIMARY KEY (owner, key);`)
	login := " --cassandra-tls-ca " + c.Certificates().CAFile + " --cassandra-password-file " + writeFile(t, cassandra.Password) +
		" --cassandra " + c.Addresses("dc1")[0] + "," + c.Addresses("dc2")[0]
	c.asAdmin, c.asGuest = login+" --cassandra-username cassandra", login+" --cassandra-username guest"

	t.Run("doctor on the cluster", c.testDoctorOnTheCluster)
	t.Run("audit with no agent", c.testAuditWithNoAgent)
	t.Run("a misnamed agent", c.testAMisnamedAgent)
	t.Run("with a federation", c.testWithAFederation)
}

func (c sickCluster) exec(t *testing.T, script string) {
	t.Helper()
	for statement := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(script), ";"), ";") {
		if err := c.admin.Query(statement).WithContext(t.Context()).Exec(); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

func (c sickCluster) testDoctorOnTheCluster(t *testing.T) {
	slas := " -f " + writeFile(t, `
- {name: carts, stale: 1%, fresh-within: 0, deadline: 1s, tables: [shop.carts, shop.cart, shop.by_owner], datacenters: [dc1, dc2, DC3]}
- {name: everything, stale: 1%, fresh-within: 0, deadline: 1s}`)
	want := []string{
		"tcp-nodelay " + c.Addresses("dc1")[0], "tcp-nodelay " + c.Addresses("dc2")[0], "simple-strategy simple",
		"unknown-datacenter SLA carts", "missing-table SLA carts", "not-replicated SLA carts", "not-replicated SLA everything",
	}
	result, report, found := awaitFindings(t, "doctor"+c.asAdmin+slas, want...)
	t.Log(report.Text())
	if result.code != 3 || !slices.Equal(found, want) || report.Warnings != 1 {
		t.Errorf("got exit %d and %q, want 3 and %q", result.code, found, want)
	}
	// The cures that it prints work.
	for _, f := range report.Findings {
		if _, rest, isCQL := strings.Cut(f.Fix, "ALTER "); isCQL {
			statement, _, _ := strings.Cut(rest, ";")
			c.exec(t, "ALTER "+statement)
		}
	}
	// Only now does that table have hints to lose between datacenters.
	if _, _, found = awaitFindings(t, "doctor"+c.asAdmin+slas, "gc-grace simple.sessions"); len(found) != len(want)-3+1 {
		t.Errorf("after the cures: %q", found)
	}

	closed := silentServer(t)
	_ = closed.Close()
	_, report, _ = awaitFindings(t, "doctor"+c.asGuest+" --cassandra "+closed.Addr().String(), "rights role guest", "node "+closed.Addr().String())
	t.Log(report.Text())
	if !strings.Contains(report.Text(), "may not create it") {
		t.Error("want the missing right to create the probe table")
	}
}

func decodeAudit(t *testing.T, result outcome) (report audit.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(result.stdout), &report); err != nil {
		t.Fatalf("%v: %+v", err, result)
	}
	return report
}

func (c sickCluster) testAuditWithNoAgent(t *testing.T) {
	line := "audit" + c.asGuest + " --fresh-within 0 --deadline 5s --duration 1s"
	script := geopcap(t, "", line+" --print-cql").wantOutput(t, `GRANT MODIFY ON TABLE "geopcap_audit".audit_operations TO 'guest';`).stdout
	geopcap(t, "", line).wantFailure(t, 1, "have an administrator run:\ngeopcap: "+strings.Split(script, "\n")[0])
	geopcap(t, "", line+" --read-in dc3").wantFailure(t, 2, "they are in dc1, dc2")
	geopcap(t, "", line+" --keyspace shop").wantFailure(t, 1, "holds other tables")
	geopcap(t, "", line+" --cassandra "+c.Addresses("dc1")[0]).wantFailure(t, 1, "one address in each")
	c.exec(t, script)

	// Only a failure to run is tried again: nodes cache a role's rights for a while.
	c.wan.Set("dc1", "dc2", lab.Link{Delay: 100 * time.Millisecond})
	defer c.wan.Set("dc1", "dc2", lab.Link{Delay: 10 * time.Millisecond})
	var result outcome
	for deadline := time.Now().Add(time.Minute); result.stdout == "" && time.Now().Before(deadline); time.Sleep(500 * time.Millisecond) {
		result = geopcap(t, "", line+" --json --stale 50% --write-in dc1 --read-in dc2 --rate 100 --read LOCAL_ONE,LOCAL_ONE+1500ms,ALL")
	}
	runs := decodeAudit(t, result).Runs
	if result.code != 3 || runs[0].Verdict != audit.Broken || runs[1].Verdict != audit.Kept || runs[2].Verdict != audit.Kept ||
		*runs[1].Pairs[0].MedianMs < 1400 || *runs[2].Pairs[0].MedianMs < 150 {
		t.Errorf("got %+v", result)
	}

	log := filepath.Join(t.TempDir(), "log.csv")
	t.Log(geopcap(t, "", line+" --workload a --keys 20 --late 50% --log", log).wantOutput(t, "the SLA of 50% is kept").stdout)
	if text, _ := os.ReadFile(log); strings.Count(string(text), "\n") != 1+20+200 {
		t.Errorf("want a header, 20 keys and 200 operations, got:\n%s", text)
	}
	rows, seen := c.admin.Query("SELECT TTL(value) FROM geopcap_audit.audit_operations").Iter(), 0
	for ttl := 0; rows.Scan(&ttl); seen++ {
		if ttl < 1 || ttl > 7200 {
			t.Fatalf("a row expires in %d s", ttl)
		}
	}
	if err := rows.Close(); err != nil || seen == 0 {
		t.Errorf("got %d rows and %v", seen, err)
	}
}

// startAgent gives the agent its name as it is, and the nodes of that name in lower case.
func (c sickCluster) startAgent(t *testing.T, name, join string) *dcagent.Agent {
	t.Helper()
	datacenter := strings.ToLower(name)
	store, err := probes.New(probes.Config{
		Hosts: c.Addresses(datacenter), Datacenter: name, Username: cassandra.Username, Password: cassandra.Password, TLS: c.ClientTLS(),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return startAgent(t, dcagent.Config{Datacenter: name, Store: store, Join: []string{join}, Network: c.wan.Network(datacenter)})
}

func (c sickCluster) testAMisnamedAgent(t *testing.T) {
	federator := startDaemon(t, federatorOnAnyPorts, "--data-dir", t.TempDir())
	c.startAgent(t, "DC2", federator["gossip"])
	_, report, _ := awaitFindings(t, "doctor"+c.asAdmin+" --server "+federator["api"], "unknown-datacenter agent DC2", "agent agent DC2")
	if !strings.Contains(report.Text(), "the nearest known name is dc2") {
		t.Error(report.Text())
	}
}

func (c sickCluster) testWithAFederation(t *testing.T) {
	// Unequal ways look like an offset of the clocks, of half their difference.
	c.wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 50 * time.Millisecond, ReplicationDelay: 150 * time.Millisecond})
	federator := startDaemon(t, federatorOnAnyPorts, "--data-dir", t.TempDir())
	var proxies []string
	for _, name := range c.Datacenters() {
		proxies = append(proxies, startDaemon(t, "proxy --listen "+anyPort, "--upstream", c.Addresses(name)[0],
			"--agent", c.startAgent(t, name, federator["gossip"]).Addr(), "--cassandra-tls-ca", c.Certificates().CAFile)["proxy"])
	}
	server := " --server " + federator["api"]
	awaitReport(t, "doctor"+server, "dc2's clock to seem ahead", func(report doctor.Report) bool {
		return slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool {
			return f.Check == "clock" && strings.Contains(f.What, "ahead of that in dc1")
		})
	})
	// The laxity lets a short audit prove the SLA.
	c.wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 10 * time.Millisecond, ReplicationDelay: 150 * time.Millisecond})
	const set = "sla set carts --stale 20% --laxity 15% --fresh-within 0 --deadline 5s --max-hold 2s --tables shop.carts"
	geopcap(t, "", set+server).wantOutput(t, "carts")

	line := "audit" + c.asGuest + server + " --sla carts --duration 2s"
	geopcap(t, "", line).wantFailure(t, 1, "--tables shop.carts,geopcap_audit.audit_operations")
	proxied := "audit --cassandra-username cassandra --cassandra-password-file " + writeFile(t, cassandra.Password) +
		" --json --duration 1s --read-in dc2 --cassandra " + strings.Join(proxies, ",")

	_, report, _ := awaitFindings(t, "doctor --driver-timeout 200ms"+c.asGuest+server,
		"lag dc1 to dc2", "driver-timeout SLA carts", "rights role guest")
	t.Log(report.Text())
	grants := 0
	for _, f := range report.Findings {
		if f.Check == "rights" {
			c.exec(t, f.Fix)
			grants++
		}
	}
	if grants != 2 {
		t.Errorf("got %d grants, want SELECT and MODIFY", grants)
	}

	// A busy node's own latency can pass for a short hold, but not for this SLA's.
	uncovered := decodeAudit(t, geopcap(t, "", proxied+" --fresh-within 0 --deadline 5s"))
	geopcap(t, "", set+",geopcap_audit.audit_operations"+server).wantOutput(t, "carts")
	awaitStatus := func(text string, times int) {
		if !assert.Eventually(t, func() bool {
			status := geopcap(t, "", "status --json"+server).stdout
			return strings.Contains(status, "geopcap_audit") && strings.Count(status, text) >= times
		}, 2*time.Minute, 200*time.Millisecond, text) {
			t.Fatal(geopcap(t, "", "status"+server).stdout)
		}
	}
	awaitStatus(`"state": "met"`, 1+len(c.Datacenters()))
	covered := decodeAudit(t, geopcap(t, "", proxied+server+" --sla carts --duration 5s"))
	awaitStatus(`"enforced": true`, 1) // The audit's are the only covered reads.
	t.Log(uncovered.Addresses, uncovered.Notes, covered.Addresses)
	if uncovered.Addresses[1].HoldMs > 50 || covered.Verdict != audit.Kept || covered.Addresses[1].HoldMs < 100 {
		t.Errorf("not covered: %+v\ncovered: %+v", uncovered, covered)
	}
	awaitReport(t, "doctor"+c.asGuest, "no missing right after the grants", func(report doctor.Report) bool {
		return !slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return f.Check == "rights" })
	})
}
