package cli

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
)

var updateMetricsPage = flag.Bool("update-metrics", false, "rewrite docs/metrics.md")

const (
	metricsPage      = "../../docs/metrics.md"
	metricsPageStart = `# Metrics

<!-- Generated from running daemons: GEOPCAP_REAL=1 go test ./internal/cli -run TestRealMonitoring -update-metrics -->

[Monitoring](operations.md#prometheus) says how to scrape them. The label ` + "`dc`" + ` is the datacenter that reads, and ` + "`from`" + ` the one that writes.
Ratios run from 0 to 1. Every daemon also exports the standard ` + "`go_*` and `process_*`" + ` metrics.
Two more appear only when they apply: [the share of old rows that are stale](slas.md#repair-rate), and [a node that is always late](met.md#what-it-does-not-promise).
`
)

// exporter is a heading of the page, with the scrapes that must all have a family for it to stand there.
type exporter struct {
	heading string
	scrapes []string
}

// metricsReference lists each family once, under the first exporter that has it.
func metricsReference(t *testing.T, exporters ...exporter) string {
	t.Helper()
	page, listed := metricsPageStart, map[string]bool{}
	for _, e := range exporters {
		page += "\n## " + e.heading + "\n\n| Name | Type | Labels | Meaning |\n|---|---|---|---|\n"
		parser := expfmt.NewTextParser(model.LegacyValidation)
		families, err := parser.TextToMetricFamilies(strings.NewReader(e.scrapes[0]))
		require.NoError(t, err)
		for _, name := range slices.Sorted(maps.Keys(families)) {
			lacks := func(scrape string) bool { return !strings.Contains(scrape, "# TYPE "+name+" ") }
			if strings.HasPrefix(name, "geopcap_") && !listed[name] && !slices.ContainsFunc(e.scrapes, lacks) {
				listed[name] = true
				page += familyRow(families[name])
			}
		}
	}
	return page
}

func familyRow(family *dto.MetricFamily) string {
	var labels []string
	for _, label := range family.GetMetric()[0].GetLabel() {
		labels = append(labels, "`"+label.GetName()+"`")
	}
	return fmt.Sprintf("| `%s` | %s | %s | %s |\n",
		family.GetName(), strings.ToLower(family.GetType().String()), strings.Join(labels, ", "), family.GetHelp())
}

func checkMetricsPage(t *testing.T, want string) error {
	if *updateMetricsPage {
		require.NoError(t, os.WriteFile(metricsPage, []byte(want), 0o600))
	}
	if fileText(t, metricsPage) != want {
		return fmt.Errorf("docs/metrics.md is out of date: run the command at its top. The daemons export:\n%s", want)
	}
	return nil
}

// The cases of promtool make up their series, so they cannot notice a metric that does not exist.
func TestAlertsUseRealMetricsAndLinkToTheRunbook(t *testing.T) {
	rules, reference, runbook := fileText(t, alertRules), fileText(t, metricsPage), fileText(t, "../../docs/runbook.md")
	for _, name := range regexp.MustCompile(`[ (](geopcap_\w+)`).FindAllStringSubmatch(rules, -1) {
		if name[1] != "geopcap_cluster" && !strings.Contains(reference, "`"+name[1]+"`") {
			t.Errorf("no daemon exports %s", name[1])
		}
	}
	sections := map[string]string{}
	for section := range strings.SplitSeq(runbook, "\n## ") {
		heading, text, _ := strings.Cut(section, "\n")
		sections[strings.ReplaceAll(strings.ToLower(heading), " ", "-")] = text
	}
	alerts := strings.Split(rules, "- alert: ")[1:]
	if len(alerts) == 0 {
		t.Fatal("no alerts")
	}
	cases := fileText(t, "../../deploy/prometheus/alerts_test.yaml")
	for _, alert := range alerts {
		name, _, _ := strings.Cut(alert, "\n")
		anchor := regexp.MustCompile(`runbook_url: \S+/docs/runbook\.md#(\S+)`).FindStringSubmatch(alert)
		if anchor == nil || !strings.Contains(sections[anchor[1]], "`"+name+"`") {
			t.Errorf("%s links to no section of the runbook that names it", name)
		}
		if !strings.Contains(cases, "alertname: "+name+"\n") {
			t.Errorf("%s fires in no test case", name)
		}
	}
}

func TestRealAlertRules(t *testing.T) {
	needPrometheus(t)
	promtool(t, "", "check", "rules", alertRules)
	promtool(t, "", "test", "rules", "../../deploy/prometheus/alerts_test.yaml")
}
