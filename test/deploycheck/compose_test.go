package deploycheck

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

type service struct {
	Image       string
	Command     []string
	Environment map[string]string
	Volumes     []struct{ Type, Source, Target string }
	Healthcheck struct{ Test []string }
	Ports       []struct {
		HostIP string `yaml:"host_ip"`
	}
}

// readCompose returns the services as Compose itself has checked and expanded them.
func readCompose(t *testing.T) map[string]service {
	t.Helper()
	expanded := run(t, "docker-compose", "--file", deploy+"compose/compose.yaml", "config", "--format", "json")
	return decode[struct{ Services map[string]service }](t, expanded)[0].Services
}

// boundFiles returns the content of each single file that is mounted, by its path inside.
func (s service) boundFiles(t *testing.T) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, volume := range s.Volumes {
		if volume.Type != "bind" {
			continue
		}
		// Docker would mount an empty directory in place of a missing file.
		info, err := os.Stat(volume.Source)
		require.NoError(t, err)
		if !info.IsDir() {
			files[volume.Target] = read(t, volume.Source)
		}
	}
	return files
}

func (s service) host(t *testing.T, name string) *host {
	h := &host{names: []string{name}, args: s.Command, files: s.boundFiles(t)}
	for key, value := range s.Environment {
		h.env = append(h.env, key+"="+value)
	}
	for _, volume := range s.Volumes {
		if volume.Type == "volume" {
			h.writable = append(h.writable, volume.Target)
		}
	}
	return h
}

func testCompose(t *testing.T) {
	services, hosts := readCompose(t), map[string]*host{}
	for name, s := range services {
		h := s.host(t, name)
		if strings.HasPrefix(s.Image, "geopcap:") {
			hosts[name] = h
		}
		for _, port := range s.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s has no password, and publishes a port beyond loopback", name)
			}
		}
	}
	connect(t, slices.Collect(maps.Values(hosts))...)
	job := hosts["sla"]
	delete(hosts, "sla")
	for _, h := range hosts {
		h.start(t)
	}

	wantFederation(t, hosts["fed1"], "dc1+", "dc2", "dc3")
	output(t, job.geopcap(t, job.args...))
	health := services["fed3"].Healthcheck.Test
	if got := output(t, hosts["fed3"].geopcap(t, health[2:]...)); health[1] != program || !strings.Contains(got, "carts") {
		t.Errorf("%q: got %q, want the SLA", health, got)
	}

	for _, job := range decode[prometheusConfig](t, read(t, deploy+"compose/prometheus.yaml"))[0].Jobs {
		for _, target := range job.Static[0].Targets {
			name, port, _ := strings.Cut(target, ":")
			h := hosts[name]
			if h == nil || job.Name != "geopcap-"+h.args[0] {
				t.Fatalf("%s does not belong in the job %s", target, job.Name)
			}
			wantPage(t, "http://"+h.address+":"+port+"/metrics", nil, "geopcap_")
			delete(hosts, name)
		}
	}
	for name := range hosts {
		t.Errorf("Prometheus does not scrape %s", name)
	}
}
