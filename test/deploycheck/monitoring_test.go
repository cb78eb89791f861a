package deploycheck

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// wantAlertsLoaded has promtool read a configuration, and count the rules that it leads to.
func wantAlertsLoaded(t *testing.T, config string) {
	t.Helper()
	rules := read(t, deploy+"prometheus/alerts.yaml")
	want := fmt.Sprintf(" %d rules found", strings.Count(rules, "- alert: ")+strings.Count(rules, "- record: "))
	if report := run(t, "promtool", "check", "config", config); !strings.Contains(report, want) {
		t.Errorf("want%s:\n%s", want, report)
	}
}

// dashboardsIn returns the content of a directory's dashboards, sorted.
func dashboardsIn(t *testing.T, dir string) (dashboards []string) {
	t.Helper()
	paths, _ := filepath.Glob(dir + "/*.json")
	if len(paths) == 0 {
		t.Fatalf("%q has no dashboards", dir)
	}
	for _, path := range paths {
		dashboards = append(dashboards, read(t, path))
	}
	slices.Sort(dashboards)
	return dashboards
}

func TestRealComposeHasTheAlertsAndDashboards(t *testing.T) {
	useValidators(t)
	services, root := readCompose(t), t.TempDir()
	for path, content := range services["prometheus"].boundFiles(t) {
		write(t, root+path, content)
	}
	wantAlertsLoaded(t, root+"/etc/prometheus/prometheus.yml")

	sources := map[string]string{}
	for _, volume := range services["grafana"].Volumes {
		sources[volume.Target] = volume.Source
	}
	type provisioning struct {
		Providers   []struct{ Options struct{ Path string } }
		Datasources []struct{ URL string }
	}
	provisioned := func(kind string) provisioning {
		return decode[provisioning](t, read(t, filepath.Join(sources["/etc/grafana/provisioning"], kind, "geopcap.yaml")))[0]
	}
	path := provisioned("dashboards").Providers[0].Options.Path
	if !slices.Equal(dashboardsIn(t, sources[path]), dashboardsIn(t, deploy+"grafana/dashboards")) {
		t.Errorf("Grafana does not find the dashboards in %s", path)
	}
	if url := provisioned("datasources").Datasources[0].URL; url != "http://prometheus:9090" {
		t.Errorf("Grafana asks %s, not the service prometheus", url)
	}
}

func TestRealKubernetesHasTheAlertsAndDashboards(t *testing.T) {
	useValidators(t)
	c, root := cluster(decode[manifest](t, run(t, "kubectl", "kustomize", deploy+"kubernetes"))), t.TempDir()
	for name, content := range c.find(t, "ConfigMap", "geopcap-alerts").Data {
		write(t, root+"/etc/geopcap-alerts/"+name, content)
	}
	// promtool wants only that these exist.
	for _, name := range []string{"ca.pem", "reader-prometheus.pem", "reader-prometheus.key"} {
		write(t, root+"/etc/geopcap/"+name, "")
	}
	config := strings.ReplaceAll(read(t, deploy+"kubernetes/prometheus.yaml"), "/etc/", root+"/etc/")
	// Debian builds Prometheus without discovery in Kubernetes, and its promtool refuses the key.
	config = regexp.MustCompile(`(?m)^ +kubernetes_sd_configs:.*$`).ReplaceAllString(config, "")
	wantAlertsLoaded(t, write(t, root+"/prometheus.yaml", config))

	got := slices.Sorted(maps.Values(c.find(t, "ConfigMap", "geopcap-dashboards").Data))
	if !slices.Equal(got, dashboardsIn(t, deploy+"grafana/dashboards")) {
		t.Error("the ConfigMap lacks a dashboard: list it in deploy/grafana/kustomization.yaml")
	}
}
