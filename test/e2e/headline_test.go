package e2e_test

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/pcap"
)

// BenchmarkHeadline prints the README's table: what a read costs in dc2, which is an ocean from
// the others, when it races a write. Every read goes through the agents' proxies, which hold
// nothing until the SLA is set, and then what the controller finds.
func BenchmarkHeadline(b *testing.B) {
	d := deploy(b, nil)
	sla := pcap.DefaultSLA()
	sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline = pcap.Consistency, 0.05, 10*ms, 100*ms
	levels := []gocql.Consistency{gocql.LocalOne, gocql.Quorum, gocql.All}
	for b.Loop() {
		steal := measureSteal()
		d.auditIn("dc2", sla, 4*time.Second, levels...) // the JVMs compile these paths
		bare := d.auditIn("dc2", sla, 20*time.Second, levels...)

		d.run(fmt.Sprintf("sla set headline --stale %v --fresh-within %v --deadline %v", sla.Target, sla.FreshWithin, sla.Deadline))
		_, metAfter := d.await("the SLA to be met", 50*time.Second, met("headline"))
		held := d.auditIn("dc2", sla, time.Minute, gocql.LocalOne)
		held.Runs[0].Read += ", held"
		d.run("sla delete headline")

		printHeadline(append(held.Runs, bare.Runs...))
		fmt.Printf("  met after %v; notes on the held read: %q; on the others: %q\n", metAfter.Round(100*ms), held.Notes, bare.Notes)
		observed := held.Runs[0].Origins[0].Observed
		realtest.Target(b, observed.Value != nil && *observed.Value <= sla.Target, "held: %v stale by the rule all, %s (want at most 5%%)", observed, held.Verdict)
		reportSteal(b, steal())
	}
}

// auditIn races reads in one datacenter against writes in each, for the duration at each level.
func (d deployment) auditIn(reader string, sla pcap.SLA, duration time.Duration, levels ...gocql.Consistency) audit.Report {
	d.t.Helper()
	table, err := audit.TableIn(audit.DefaultKeyspace)
	if err != nil {
		d.t.Fatal(err)
	}
	plan := audit.Plan{Table: table, Workload: audit.Race, Rate: 200, Duration: duration, Readers: []string{reader}, SLA: sla}
	for _, level := range levels {
		plan.Settings = append(plan.Settings, audit.Setting{Level: level})
	}
	var proxies []cqlnode.Endpoint
	for _, datacenter := range d.Datacenters() {
		proxies = append(proxies, cqlnode.Endpoint{Address: d.Agent(datacenter).ProxyAddr()})
	}
	cluster, err := audit.Connect(d.t.Context(), proxies, table)
	if err != nil {
		d.t.Fatal(err)
	}
	defer cluster.Close()
	report, err := cluster.Audit(d.t.Context(), plan, io.Discard, nil)
	if err != nil {
		d.t.Fatal(err)
	}
	return report
}

func printHeadline(runs []audit.Result) {
	fmt.Println("\n| Read in dc2 | Written in | Reads | Stale (95% interval) | Over 100 ms | Median | p99 |\n|---|---|---|---|---|---|---|")
	for _, run := range runs {
		for _, p := range run.Pairs {
			fmt.Printf("| %s | %s | %d | %v | %s | %s | %s |\n", run.Read, p.Writer, p.Late.Samples, p.Stale,
				show.MeasuredPercent(p.Late.Value), show.MeasuredTime(p.MedianMs), show.MeasuredTime(p.P99Ms))
		}
	}
	fmt.Println()
}
