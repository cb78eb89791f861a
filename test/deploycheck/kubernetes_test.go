package deploycheck

import (
	"crypto/tls"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

func testKubernetes(t *testing.T) {
	// Each region is a cluster of its own, which has only what is applied to it.
	var pods []pod
	dir := t.TempDir()
	for _, region := range []string{"us-east", "eu-west", "ap-south"} {
		secrets := command(t, absolute(t, deploy+"kubernetes/secrets.sh"), region)
		secrets.Dir = dir
		c := cluster(decode[manifest](t, output(t, secrets)+"---\n"+run(t, "kubectl", "kustomize", deploy+"kubernetes/regions/"+region)))
		pods = append(pods, c.pods(t)...)
	}

	certificates := dir + "/geopcap-tls"
	client := operator(t, certificates, "geopcap.geopcap-eu-west.svc.cluster.local:7400")
	hosts := []*host{client}
	for _, p := range pods {
		hosts = append(hosts, p.host)
	}
	connect(t, hosts...)
	for _, p := range pods {
		p.start(t)
	}

	wantFederation(t, client, "ap-south", "eu-west", "us-east+")
	for _, p := range pods {
		wantProbesToPass(t, p)
		wantScraped(t, p, certificates)
	}
}

func wantProbesToPass(t *testing.T, p pod) {
	t.Helper()
	require.NotEmpty(t, p.container.Readiness.Get.Path, "%s has no readiness probe", p.names[0])
	probes := []probe{p.container.Startup, p.container.Liveness}
	// Without Cassandra, an agent is rightly not ready.
	if p.args[0] != "agent" {
		probes = append(probes, p.container.Readiness)
	}
	for _, probe := range probes {
		if get := probe.Get; get.Path != "" {
			url := strings.ToLower(get.Scheme) + "://" + p.address + ":" + p.container.port(get.Port) + get.Path
			wantPage(t, url, &tls.Config{InsecureSkipVerify: true}, "ok") //nolint:gosec // as the kubelet does
		}
	}
}

// wantScraped fetches a pod's metrics from the port, and with the credentials, that its job names.
func wantScraped(t *testing.T, p pod, certificates string) {
	t.Helper()
	for _, job := range decode[prometheusConfig](t, read(t, deploy+"kubernetes/prometheus.yaml"))[0].Jobs {
		var name, port string
		for _, rule := range job.Relabel[:min(1, len(job.Relabel))] {
			name, port, _ = strings.Cut(rule.Regex, ";")
		}
		for _, discovery := range job.DNS {
			for _, record := range discovery.Names {
				if service, found := strings.CutPrefix(record, "_api._tcp."); found && slices.Contains(p.names, service) {
					name, port = p.container.Name, "api"
				}
			}
		}
		if name != p.container.Name || job.Name != "geopcap-"+p.args[0] {
			continue
		}
		file := func(key string) string { return filepath.Join(certificates, filepath.Base(job.TLS[key])) }
		config, err := transport.ClientTLS(file("ca_file"), file("cert_file"), file("key_file"))
		require.NoError(t, err)
		config.ServerName = job.TLS["server_name"]
		wantPage(t, "https://"+p.address+":"+p.container.port(port)+"/metrics", config, "geopcap_")
		return
	}
	t.Errorf("Prometheus does not scrape %s", p.names[0])
}
