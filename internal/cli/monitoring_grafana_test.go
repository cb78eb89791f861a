package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// grafana runs a panel's query, transformations and field overrides with Grafana's own packages.
type grafana struct {
	questions *json.Encoder
	answers   *json.Decoder
}

func installGrafana(t *testing.T) string {
	realtest.Need(t, "node")
	return realtest.Install(t, "testdata/grafana/package.json",
		[]string{"npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--legacy-peer-deps"}, []string{"npm", "run", "unpack"})
}

func startGrafana(t *testing.T, installed string, prometheus prometheusServer) grafana {
	command := exec.CommandContext(t.Context(), "node", "--experimental-vm-modules", "testdata/grafana/cells.js", installed, string(prometheus)) //nolint:gosec // the test's own arguments
	var complaints bytes.Buffer
	command.Stderr = &complaints
	input, err := command.StdinPipe()
	require.NoError(t, err)
	output, err := command.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		if _ = command.Wait(); t.Failed() {
			t.Logf("node said:\n%.4000s", &complaints)
		}
	})
	return grafana{json.NewEncoder(input), json.NewDecoder(output)}
}

// cells returns a panel as lines of text, with " | " between the cells. It must not depend on the order of the series.
func (g grafana) cells(t *testing.T, panel dashboardPanel) ([]string, error) {
	var lines [2][]string
	for i := range lines {
		var rows [][]string
		require.NoError(t, g.questions.Encode(map[string]any{"panel": panel, "descending": i == 1}))
		require.NoError(t, g.answers.Decode(&rows))
		for _, row := range rows {
			lines[i] = append(lines[i], strings.Join(row, " | "))
		}
	}
	if !slices.Equal(lines[0], lines[1]) {
		return nil, fmt.Errorf("%s shows %q, and then %q", panel.Title, lines[0], lines[1])
	}
	return lines[0], nil
}

// await waits until the panels, by title, show lines that match the patterns.
func (g grafana) await(t *testing.T, panels map[string]dashboardPanel, want map[string][]string) {
	t.Helper()
	transporttest.Eventually(t, func() (err error) {
		for title, patterns := range want {
			got, unsteady := g.cells(t, panels[title])
			matches := func(line, pattern string) bool {
				return regexp.MustCompile("^" + strings.ReplaceAll(pattern, " | ", ` \| `) + "$").MatchString(line)
			}
			if err = errors.Join(err, unsteady); unsteady == nil && !slices.EqualFunc(got, patterns, matches) {
				err = errors.Join(err, fmt.Errorf("%s shows\n\t%s\nwant\n\t%s", title, strings.Join(got, "\n\t"), strings.Join(patterns, "\n\t")))
			}
		}
		return err
	})
}

// Prometheus scrapes only the agents, and there is no SLA. The rules fire at once.
func TestRealGrafanaCells(t *testing.T) {
	needPrometheus(t)
	installed := installGrafana(t)
	wan := lab.NewWAN(1)
	wan.Set("asia", "eu", lab.Link{Delay: 62 * time.Millisecond})
	wan.Set("asia", "us", lab.Link{Delay: 42 * time.Millisecond})
	wan.Set("eu", "us", lab.Link{Delay: 22 * time.Millisecond})
	wan.SetOneWay("us", "eu", lab.Link{Delay: 22 * time.Millisecond, ReplicationDelay: 130 * time.Millisecond})
	cluster := memstore.New(wan)
	t.Cleanup(func() { require.NoError(t, cluster.Close()) })
	f, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Store: func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	var agents []string
	for _, datacenter := range f.Datacenters() {
		agents = append(agents, f.Agent(datacenter).Addr())
	}
	rules := writeFile(t, regexp.MustCompile(`(?m)^ +for: .*\n`).ReplaceAllString(fileText(t, alertRules), ""))
	g := startGrafana(t, installed, startPrometheus(t, rules, map[string][]string{"geopcap-agent": agents}))
	global := dashboardPanels(t, globalDashboard, choice{cluster: monitoredCluster})

	// Lag is rounded up to the next gap that probes try.
	const (
		heading                 = `from\\dc | asia | eu | us`
		local, some             = `[\d.]+ [nµm]?s`, `.+`
		ms22, ms42, ms62, ms152 = `[23]\d\S* ms`, `[45]\d\S* ms`, `[67]\d\S* ms`, `1[5-9]\d ms`
		regionsHeading          = "Region | Worst median lag"
	)
	t.Log("all is well")
	g.await(t, global, map[string][]string{
		"Median lag":    {heading, "asia | " + local + " | " + ms62 + " | " + ms42, "eu | " + ms62 + " | " + local + " | " + ms22, "us | " + ms42 + " | " + ms152 + " | " + local},
		"Median link":   {heading, "asia | - | " + ms62 + " | " + ms42, "eu | " + ms62 + " | - | " + ms22, "us | " + ms42 + " | " + ms22 + " | -"},
		"Regions":       {regionsHeading, "asia | " + ms62, "eu | " + ms152, "us | " + ms42},
		"Firing alerts": nil,
		// Without a federator to ask, these must not look like good news.
		"Not met": {"no data"}, "Agents gone": {"no data"},
	})

	t.Log("us loses the others' writes")
	cluster.Lose("us", true)
	g.await(t, global, map[string][]string{
		"Median lag": {heading, "asia | .+ | never", "eu | .+ | never", "us | .+ | " + local},
		"Regions":    {regionsHeading, "asia | " + ms62, "eu | " + some, "us | never"},
	})
	g.awaitAlerts(t, dashboardPanels(t, regionsDashboard, choice{monitoredCluster, "us"}),
		"GeoPCAPReplicationLag | warning | asia | us | shop", "GeoPCAPReplicationLag | warning | eu | us | shop")

	t.Log("asia is cut off")
	wan.Cut("asia", "eu")
	wan.Cut("asia", "us")
	g.await(t, global, map[string][]string{
		"Median lag":  {heading, "asia | " + local + " | cut off | cut off", "eu | cut off | " + some, "us | cut off | " + some},
		"Median link": {heading, "asia | - | cut off | cut off", "eu | cut off | - | " + ms22, "us | cut off | " + ms22 + " | -"},
		"Regions":     {regionsHeading, "asia | cut off", "eu | cut off", "us | cut off"},
	})
	g.awaitAlerts(t, global, "GeoPCAPReplicationStopped | critical | asia | eu | shop", "GeoPCAPReplicationStopped | critical | eu | asia | shop")

	t.Log("and Prometheus cannot scrape it")
	require.NoError(t, f.StopAgent("asia"))
	g.await(t, global, map[string][]string{
		"Median lag":  {heading, "asia | no data | cut off | cut off", "eu | no data | " + some, "us | no data | " + some},
		"Median link": {heading, "asia | no data | cut off | cut off", "eu | no data | " + some, "us | no data | " + some},
		"Regions":     {regionsHeading, "asia | no data", "eu | cut off", "us | cut off"},
	})
}

func TestRealANegativeLagIsNotARegionsWorst(t *testing.T) {
	needPrometheus(t)
	promtool(t, "", "test", "rules", writeFile(t, fmt.Sprintf(`tests:
  - interval: 1m
    input_series:
      - { series: 'geopcap_lag_seconds{from="eu", dc="eu", percentile="50"}', values: -0.0003 }
      - { series: 'geopcap_lag_seconds{from="us", dc="eu", percentile="50"}', values: 0.04 }
    promql_expr_test:
      - { expr: %q, exp_samples: [{ labels: '{dc="eu"}', value: 0.04 }] }
`, panelQueries(t, globalDashboard, choice{})["Regions"][0])))
}

// awaitAlerts waits until the table of alerts has these lines among others.
func (g grafana) awaitAlerts(t *testing.T, panels map[string]dashboardPanel, want ...string) {
	t.Helper()
	want = append(want, "Alert | Severity | From | Region | Cluster")
	transporttest.Eventually(t, func() error {
		got, err := g.cells(t, panels["Firing alerts"])
		if err == nil && slices.ContainsFunc(want, func(line string) bool { return !slices.Contains(got, line) }) {
			return fmt.Errorf("the alerts are %q, want %q among them", got, want)
		}
		return err
	})
}
