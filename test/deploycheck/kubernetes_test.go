package deploycheck

import (
	"crypto/tls"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/transport"
)

func testKubernetes(t *testing.T) {
	secrets := command(t, absolute(t, deploy+"kubernetes/secrets.sh"), "us-east", "eu-west", "ap-south")
	secrets.Dir = t.TempDir()
	printed := output(t, secrets)
	c := cluster(decode[manifest](t, printed+"---\n"+run(t, "kubectl", "kustomize", deploy+"kubernetes")))
	if policy := c.find(t, "StatefulSet", "geopcap-federator").Spec.PodManagementPolicy; policy != "Parallel" {
		t.Fatalf("podManagementPolicy: got %q, under which the first federator waits for ever", policy)
	}

	certificates := secrets.Dir + "/geopcap-tls"
	pods, client := c.pods(t), operator(t, certificates, "geopcap.geopcap.svc.cluster.local:7400")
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
		name, port, _ := strings.Cut(job.Relabel[0].Regex, ";")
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
