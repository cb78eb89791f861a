package deploycheck

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// wantFederation waits until `geopcap status` on the client shows a leader, three live
// federators, and these reporting agents. An agent's sidecars follow its name, each as "+".
func wantFederation(t *testing.T, client *host, agents ...string) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		answer, err := client.geopcap(t, "status", "--json").CombinedOutput()
		var status struct {
			Leader     string
			Federators []struct{ Alive bool }
			Agents     []struct {
				Datacenter string
				Reporting  bool
				Proxies    []struct{ Kind string }
			}
		}
		if err != nil || json.Unmarshal(answer, &status) != nil {
			return fmt.Errorf("status: %s", answer)
		}
		var got []string
		for _, agent := range status.Agents {
			name := agent.Datacenter
			for _, proxy := range agent.Proxies {
				if proxy.Kind == "sidecar" {
					name += "+"
				}
			}
			if agent.Reporting {
				got = append(got, name)
			}
		}
		alive := slices.DeleteFunc(status.Federators, func(f struct{ Alive bool }) bool { return !f.Alive })
		if status.Leader == "" || len(alive) != 3 || !slices.Equal(got, agents) {
			return fmt.Errorf("want a leader, three federators and the agents %q: got %s", agents, answer)
		}
		return nil
	})
}

// wantPage waits until a URL answers 200 with the text.
func wantPage(t *testing.T, url string, config *tls.Config, text string) {
	t.Helper()
	client := http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	transporttest.Eventually(t, func() error {
		response, err := client.Get(url)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if response.StatusCode != http.StatusOK || !strings.Contains(string(body), text) {
			return fmt.Errorf("%s: got %s and %.200q, want %q", url, response.Status, body, text)
		}
		return err
	})
}

// operator returns a client with the files that `geopcap tls init --operator admin` made.
func operator(t *testing.T, dir, server string) *host {
	return &host{
		names: []string{"operator"},
		env:   []string{"GEOPCAP_SERVER=" + server, "GEOPCAP_TLS_CA=/ca.pem", "GEOPCAP_TLS_CERT=/admin.pem", "GEOPCAP_TLS_KEY=/admin.key"},
		files: map[string]string{
			"/ca.pem": read(t, dir+"/ca.pem"), "/admin.pem": read(t, dir+"/operator-admin.pem"), "/admin.key": read(t, dir+"/operator-admin.key"),
		},
	}
}

type prometheusConfig struct {
	Jobs []struct {
		Name   string                       `yaml:"job_name"`
		Static []struct{ Targets []string } `yaml:"static_configs"`
		DNS    []struct{ Names []string }   `yaml:"dns_sd_configs"`
		TLS    map[string]string            `yaml:"tls_config"`
		// The first rule keeps one container's port, as CONTAINER;PORT.
		Relabel []struct{ Regex string } `yaml:"relabel_configs"`
	} `yaml:"scrape_configs"`
}
