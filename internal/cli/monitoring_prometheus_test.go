package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

const alertRules = "../../deploy/prometheus/alerts.yaml"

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
func startPrometheus(t *testing.T, targets map[string][]string) prometheusServer {
	t.Helper()
	rules, err := filepath.Abs(alertRules)
	require.NoError(t, err)
	config := fmt.Sprintf("global: {scrape_interval: 1s, evaluation_interval: 1s}\nrule_files: [%q]\nscrape_configs:\n", rules)
	for job, addresses := range targets {
		config += fmt.Sprintf("  - {job_name: %s, static_configs: [{targets: ['%s']}]}\n", job, strings.Join(addresses, "', '"))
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

// panelQueries returns a dashboard's queries by panel, with Grafana's variables set to every SLA and one region.
func panelQueries(t *testing.T, path, region string) map[string][]string {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	require.NoError(t, json.Unmarshal([]byte(fileText(t, path)), &dashboard))
	variables := strings.NewReplacer("${sla:regex}", ".*", "${dc:regex}", regexp.QuoteMeta(region), "$__rate_interval", "10s")
	queries := map[string][]string{}
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && (len(panel.Targets) == 0 || queries[panel.Title] != nil) {
			t.Errorf("%s: the panel %q has no query, or no title of its own", path, panel.Title)
		}
		for _, target := range panel.Targets {
			if strings.Contains(strings.NewReplacer("${sla:regex}", "", "${dc:regex}", "", "$__rate_interval", "").Replace(target.Expr), "$") {
				t.Errorf("%s: an unknown variable in %s", path, target.Expr)
			}
			queries[panel.Title] = append(queries[panel.Title], variables.Replace(target.Expr))
		}
	}
	return queries
}
