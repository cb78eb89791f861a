package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

const (
	alertRules = "../../deploy/prometheus/alerts.yaml"
	// monitoredCluster is the label geopcap_cluster of every target.
	monitoredCluster = "shop"
)

func needPrometheus(t *testing.T) {
	t.Helper()
	realtest.Need(t, "prometheus", "promtool")
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), "promtool", args...) //nolint:gosec // the test's own arguments
	command.Stdin = strings.NewReader(stdin)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, output)
	}
}

// prometheusServer is the address of a real one.
type prometheusServer string

// startPrometheus scrapes the targets, by job, until the test ends.
func startPrometheus(t *testing.T, rules string, targets map[string][]string) prometheusServer {
	t.Helper()
	rules, err := filepath.Abs(rules)
	require.NoError(t, err)
	config := fmt.Sprintf("global: {scrape_interval: 1s, evaluation_interval: 1s}\nrule_files: [%q]\nscrape_configs:\n", rules)
	for job, addresses := range targets {
		config += fmt.Sprintf("  - {job_name: %s, static_configs: [{targets: ['%s'], labels: {geopcap_cluster: %s}}]}\n",
			job, strings.Join(addresses, "', '"), monitoredCluster)
	}
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	command := exec.CommandContext(t.Context(), "prometheus", //nolint:gosec // the test's own arguments
		"--config.file", writeFile(t, config), "--storage.tsdb.path", t.TempDir(), "--web.listen-address", anyPort)
	command.Stderr = log
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })

	var address []string
	transporttest.Eventually(t, func() error {
		text := fileText(t, log.Name())
		address = regexp.MustCompile(`msg="Listening on".* address=(\S+)`).FindStringSubmatch(text)
		if address == nil || !strings.Contains(text, "Server is ready") {
			return fmt.Errorf("not ready:\n%s", text)
		}
		return nil
	})
	return prometheusServer(address[1])
}

type promSample struct {
	labels map[string]string
	value  float64
}

// query fails the test for a query that is refused.
func (p prometheusServer) query(t *testing.T, expression string) (samples []promSample) {
	t.Helper()
	response, err := http.PostForm("http://"+string(p)+"/api/v1/query", url.Values{"query": {expression}})
	require.NoError(t, err)
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.RawMessage
			}
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
		t.Fatalf("%s: %v %s", expression, err, answer.Error)
	}
	for _, result := range answer.Data.Result {
		value, err := strconv.ParseFloat(strings.Trim(string(result.Value[1]), `"`), 64)
		require.NoError(t, err)
		samples = append(samples, promSample{result.Metric, value})
	}
	return samples
}

func (p prometheusServer) awaitCount(t *testing.T, expression string, want int) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if got := p.query(t, expression); len(got) != want {
			return fmt.Errorf("%s gives %v, want %d series", expression, got, want)
		}
		return nil
	})
}

// choice is what Grafana's variables are set to. Without a cluster it is "All", as it always is for the SLAs.
type choice struct {
	cluster, region string
}

func (c choice) fillIn(t *testing.T, query string) string {
	t.Helper()
	values := []string{
		"${cluster:regex}", cmp.Or(regexp.QuoteMeta(c.cluster), ".*"), "${dc:regex}", regexp.QuoteMeta(c.region), "${sla:regex}", ".*", "$__rate_interval", "10s",
	}
	if unknown := regexp.MustCompile(`\$\{(cluster|dc|sla):regex}|\$__rate_interval`).ReplaceAllString(query, ""); strings.Contains(unknown, "$") {
		t.Errorf("an unknown variable in %s", query)
	}
	return strings.NewReplacer(values...).Replace(query)
}

type dashboardPanel struct {
	Type    string `json:"type"`
	Title   string `json:"title"`
	Targets []struct {
		RefID  string `json:"refId"`
		Expr   string `json:"expr"`
		Format string `json:"format"`
	} `json:"targets"`
	Transformations any `json:"transformations"`
	FieldConfig     any `json:"fieldConfig"`
	Options         any `json:"options"`
}

// dashboardPanels returns a dashboard's panels by title.
func dashboardPanels(t *testing.T, path string, c choice) map[string]dashboardPanel {
	t.Helper()
	var dashboard struct{ Panels []dashboardPanel }
	require.NoError(t, json.Unmarshal([]byte(fileText(t, path)), &dashboard))
	panels := map[string]dashboardPanel{}
	for _, panel := range dashboard.Panels {
		if panel.Type == "row" {
			continue
		}
		if _, taken := panels[panel.Title]; taken || len(panel.Targets) == 0 {
			t.Errorf("%s: the panel %q has no query, or no title of its own", path, panel.Title)
		}
		for i, target := range panel.Targets {
			panel.Targets[i].Expr = c.fillIn(t, target.Expr)
		}
		panels[panel.Title] = panel
	}
	return panels
}

// panelQueries returns a dashboard's queries by panel.
func panelQueries(t *testing.T, path string, c choice) map[string][]string {
	t.Helper()
	queries := map[string][]string{}
	for title, panel := range dashboardPanels(t, path, c) {
		for _, target := range panel.Targets {
			queries[title] = append(queries[title], target.Expr)
		}
	}
	return queries
}

// variableChoices returns what each of a dashboard's variables offers.
func (p prometheusServer) variableChoices(t *testing.T, path string, c choice) map[string][]string {
	t.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
	}
	require.NoError(t, json.Unmarshal([]byte(fileText(t, path)), &dashboard))
	choices := map[string][]string{}
	for _, variable := range dashboard.Templating.List {
		if variable.Type != "query" {
			continue
		}
		parts := regexp.MustCompile(`^label_values\((.+), (\w+)\)$`).FindStringSubmatch(c.fillIn(t, variable.Query))
		require.NotNil(t, parts, variable.Query)
		for _, sample := range p.query(t, fmt.Sprintf("group by (%s) (%s)", parts[2], parts[1])) {
			choices[variable.Name] = append(choices[variable.Name], sample.labels[parts[2]])
		}
		slices.Sort(choices[variable.Name])
	}
	return choices
}
