package e2e_test

import (
	"fmt"
	"io"
	"os"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/pcap"
)

// way is a row of the README's table.
type way struct {
	name        string
	write, read gocql.Consistency
	// flags are those of its SLA, if it has one.
	flags string
}

// BenchmarkHeadline prints the README's table: the ways to have a read see a write that has
// returned, all through the agents' proxies. The race is over the longest link, and the mean
// wait is of YCSB's workload B in all three datacenters.
//
// GEOPCAP_TCP_NODELAY=false runs it with the value that Cassandra ships.
func BenchmarkHeadline(b *testing.B) {
	noDelay := os.Getenv("GEOPCAP_TCP_NODELAY") != "false"
	d := deploy(b, map[string]any{"inter_dc_tcp_nodelay": noDelay})
	auditor := d.newAuditor()
	ways := []way{
		{"`LOCAL_QUORUM` both ways", gocql.LocalQuorum, gocql.LocalQuorum, ""},
		{"`EACH_QUORUM` writes, `LOCAL_QUORUM` reads", gocql.EachQuorum, gocql.LocalQuorum, ""},
		{"`QUORUM` both ways", gocql.Quorum, gocql.Quorum, ""},
		{"GeoPCAP holds the writes", gocql.LocalQuorum, gocql.LocalQuorum, "--hold-on writes"},
		{"GeoPCAP holds the reads", gocql.LocalQuorum, gocql.LocalQuorum, "--metric visibility --fresh-within 0ms --deadline 1s"},
	}
	for b.Loop() {
		steal := measureSteal()
		for _, w := range ways[:3] {
			auditor.race(w, 4*time.Second) // the JVMs compile these paths
		}
		table := "| Written in dc3, read in dc2 | Reads | Stale (95% interval) | Median write | Median read | Mean wait at 95% reads |\n|---|---|---|---|---|---|\n"
		for _, w := range ways {
			duration := scene
			if w.flags != "" {
				d.run(fmt.Sprintf("sla set headline --stale %v %s", shopTarget, w.flags))
				_, took := d.await("the SLA to be met", 90*time.Second, met("headline"))
				fmt.Printf("  %s: met after %v\n", w.name, took.Round(100*ms))
				duration = 2 * scene
			}
			pair, mean := auditor.race(w, duration), auditor.meanWaitMs(w)
			table += fmt.Sprintf("| %s | %d | %v | %s | %s | %s |\n",
				w.name, pair.Stale.Samples, pair.Stale, show.MeasuredTime(pair.WriteMedianMs), show.MeasuredTime(pair.MedianMs), show.MeasuredTime(mean))
			if w.flags != "" {
				realtest.Target(b, pair.Stale.Value != nil && *pair.Stale.Value <= shopTarget, "%s: %v stale (want at most 2%%)", w.name, pair.Stale)
				d.run("sla delete headline")
				d.await("the SLA to go", time.Minute, func(s status) bool { return len(s.SLAs) == 0 })
			}
		}
		fmt.Printf("\n%s\n  inter_dc_tcp_nodelay: %v\n", table, noDelay)
		reportSteal(b, steal())
	}
}

// auditor runs audits through the agents' proxies.
type auditor struct {
	deployment
	cluster *audit.Cluster
	table   pcap.Table
}

func (d deployment) newAuditor() auditor {
	table, err := audit.TableIn(audit.DefaultKeyspace)
	d.must(err)
	var proxies []cqlnode.Endpoint
	for _, datacenter := range d.Datacenters() {
		proxies = append(proxies, cqlnode.Endpoint{Address: d.Agent(datacenter).ProxyAddr()})
	}
	cluster, err := audit.Connect(d.t.Context(), proxies, table)
	d.must(err)
	d.t.Cleanup(cluster.Close)
	return auditor{d, cluster, table}
}

func (a auditor) race(w way, duration time.Duration) audit.Pair {
	return a.audit(w, audit.Plan{Workload: audit.Race, Duration: duration, Writers: []string{"dc3"}, Readers: []string{"dc2"}}).Pairs[0]
}

// meanWaitMs has uniform keys, so that few quorum reads pay for racing a write.
func (a auditor) meanWaitMs(w way) *float64 {
	return a.audit(w, audit.Plan{Workload: "b", Distribution: "uniform", Keys: 300, Duration: 3 * scene / 2}).MeanWaitMs
}

func (a auditor) audit(w way, plan audit.Plan) audit.Result {
	plan.Table, plan.Rate, plan.Settings = a.table, 200, []audit.Setting{{Level: w.read, WriteLevel: w.write}}
	plan.SLA = pcap.SLA{Metric: pcap.Visibility, Deadline: time.Second}
	report, err := a.cluster.Audit(a.t.Context(), plan, io.Discard, nil)
	a.must(err)
	for _, note := range report.Notes {
		fmt.Printf("  %s: %s\n", w.name, note)
	}
	return report.Runs[0]
}
