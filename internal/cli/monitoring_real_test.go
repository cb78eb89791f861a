package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	// awkwardRegion would break a query that took it for anything but text.
	awkwardRegion    = `eu "west" $sla\[1]`
	globalDashboard  = "../../deploy/grafana/dashboards/global.json"
	regionsDashboard = "../../deploy/grafana/dashboards/region.json"
)

// monitored is a federation of three datacenters with a sidecar, and a Prometheus that scrapes them.
type monitored struct {
	*federation.Federation
	prometheus prometheusServer
	wan        *lab.WAN
	// noNode stands in for Cassandra, which the proxies would forward to.
	noNode, sidecar string
}

func startMonitored(t *testing.T) *monitored {
	m := &monitored{wan: lab.NewWAN(1), noNode: silentServer(t).Addr().String()}
	m.wan.Set("dc1", "dc2", lab.Link{Delay: 20 * time.Millisecond})
	m.wan.Set("dc1", awkwardRegion, lab.Link{Delay: 5 * time.Millisecond})
	m.wan.Set("dc2", awkwardRegion, lab.Link{Delay: 35 * time.Millisecond})
	// So that a transposed matrix, or link in place of lag, would show.
	m.wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 20 * time.Millisecond, ReplicationDelay: 40 * time.Millisecond})
	cluster := memstore.New(m.wan)
	t.Cleanup(func() { require.NoError(t, cluster.Close()) })
	var err error
	m.Federation, err = federation.Start(t.Context(), federation.Config{
		WAN:       m.wan,
		Store:     func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil },
		Upstreams: func(string) []string { return []string{m.noNode} },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	m.sidecar = startDaemon(t, "proxy --listen "+anyPort+" --metrics-listen "+anyPort, "--agent", m.Agent("dc1").Addr(), "--upstream", m.noNode)["metrics"]
	var agents []string
	for _, datacenter := range m.Datacenters() {
		agents = append(agents, m.Agent(datacenter).Addr())
	}
	m.prometheus = startPrometheus(t, alertRules, map[string][]string{"geopcap-federator": m.Servers(), "geopcap-agent": agents, "geopcap-proxy": {m.sidecar}})
	return m
}

// run repeats a command until it succeeds, since a loaded machine can cause an election.
func (m *monitored) run(t *testing.T, line string, more ...string) (stdout string) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		o := geopcap(t, "", line+" --server "+strings.Join(m.Servers(), ","), more...)
		if stdout = o.stdout; o.code != 0 {
			return errors.New(o.stderr)
		}
		return nil
	})
	return stdout
}

func (m *monitored) status(t *testing.T) *geopcapv1.GetStatusResponse {
	t.Helper()
	status := &geopcapv1.GetStatusResponse{}
	require.NoError(t, protojson.Unmarshal([]byte(m.run(t, "status --json")), status))
	return status
}

func TestRealMonitoring(t *testing.T) {
	needPrometheus(t)
	m := startMonitored(t)
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"lag needs no SLA", m.lagNeedsNoSLA},
		{"every panel has data", m.everyPanelHasData},
		{"key panels show the status", m.keyPanelsShowTheStatus},
		{"metrics are clean and documented", m.metricsAreCleanAndDocumented},
		{"nothing is counted twice or left behind", m.nothingIsCountedTwiceOrLeftBehind},
	} {
		if !t.Run(step.name, step.run) {
			return
		}
	}
}

// wantPanel compares a query's series, named by their labels, with figures from elsewhere.
func (m *monitored) wantPanel(t *testing.T, query string, labels []string, want map[string]float64, tolerance float64) error {
	got := m.prometheus.query(t, query)
	wrong := len(got) != len(want) || len(got) == 0
	for _, sample := range got {
		var key []string
		for _, label := range labels {
			key = append(key, sample.labels[label])
		}
		value, wanted := want[strings.Join(key, "/")]
		agrees := wanted && math.Abs(sample.value-value) <= tolerance
		wrong = wrong || !agrees
	}
	if wrong {
		return fmt.Errorf("%s gives %v, want %v", query, got, want)
	}
	return nil
}

func (m *monitored) lagNeedsNoSLA(t *testing.T) {
	lags := map[string]float64{}
	for _, from := range m.Datacenters() {
		for _, to := range m.Datacenters() {
			link := m.wan.Link(from, to)
			lags[from+"/"+to] = (link.Delay + link.ReplicationDelay).Seconds()
		}
	}
	query := panelQueries(t, globalDashboard, choice{})["Median lag"][0]
	transporttest.Eventually(t, func() error { return m.wantPanel(t, query, []string{"from", "dc"}, lags, 0.01) })
}

func (m *monitored) everyPanelHasData(t *testing.T) {
	m.run(t, "sla set carts --stale 20% --fresh-within 10ms --deadline 500ms --tables shop.carts --max-repair 10%")
	m.run(t, "sla set feed --late 10% --fresh-within 0s --deadline 500ms --tables shop.feed --measure hybrid")
	var written struct{ Dashboards []dashboardFile }
	require.NoError(t, json.Unmarshal([]byte(m.run(t, "dashboards --json", "--out", t.TempDir())), &written))
	if len(written.Dashboards) != 3 {
		t.Fatalf("got %v, want a dashboard for each of three regions", written)
	}
	for _, d := range append(written.Dashboards, dashboardFile{"", globalDashboard}, dashboardFile{awkwardRegion, regionsDashboard}) {
		for title, queries := range panelQueries(t, d.File, choice{monitoredCluster, d.Datacenter}) {
			for _, query := range queries {
				transporttest.Eventually(t, func() error {
					if got := m.prometheus.query(t, query); len(got) == 0 && title != "Firing alerts" || slices.ContainsFunc(got, func(s promSample) bool { return math.IsNaN(s.value) }) {
						return fmt.Errorf("%s, %s: %s gives %v", d.File, title, query, got)
					}
					return nil
				})
			}
		}
		for title, queries := range panelQueries(t, d.File, choice{"another", d.Datacenter}) {
			for _, query := range queries {
				require.Empty(t, m.prometheus.query(t, query), "%s, %s: this is shown for another cluster", d.File, title)
			}
		}
	}
	require.Equal(t, map[string][]string{"cluster": {monitoredCluster}, "dc": {"dc1", "dc2", awkwardRegion}, "sla": {"carts", "feed"}},
		m.prometheus.variableChoices(t, regionsDashboard, choice{}))
	require.Equal(t, map[string][]string{"cluster": {monitoredCluster}}, m.prometheus.variableChoices(t, regionsDashboard, choice{cluster: "another"}))
}

// The figures move, and a scrape is older than a status, so each panel has to agree at some moment.
func (m *monitored) keyPanelsShowTheStatus(t *testing.T) {
	global, region := panelQueries(t, globalDashboard, choice{}), panelQueries(t, regionsDashboard, choice{region: awkwardRegion})
	type figure func(*geopcapv1.SLAStatus, *geopcapv1.DatacenterStatus) float64
	holdOf := func(_ *geopcapv1.SLAStatus, dc *geopcapv1.DatacenterStatus) float64 { return dc.GetHoldMs() / 1000 }
	for _, c := range []struct {
		query, only string
		figure      figure
		tolerance   float64
	}{
		{global["Read hold"][0], "", holdOf, 0.002},
		{region["Read hold"][0], awkwardRegion, holdOf, 0.002},
		{global["State"][0], "", func(_ *geopcapv1.SLAStatus, dc *geopcapv1.DatacenterStatus) float64 {
			return float64(slices.Index([]string{"met", "converging", "paused", "unknown", "violated", "infeasible"}, dc.GetState()))
		}, 0},
		{global["Misses against the target"][0], "", func(_ *geopcapv1.SLAStatus, dc *geopcapv1.DatacenterStatus) float64 {
			return dc.GetLastWindow().GetValue()
		}, 0.02},
		{region["Misses against the target"][0], awkwardRegion, func(_ *geopcapv1.SLAStatus, dc *geopcapv1.DatacenterStatus) float64 {
			return dc.GetObserved().GetValue()
		}, 0.01},
		{region["Misses against the target"][2], awkwardRegion, func(sla *geopcapv1.SLAStatus, _ *geopcapv1.DatacenterStatus) float64 {
			return map[string]float64{"carts": 0.2, "feed": 0.1}[sla.GetName()]
		}, 0},
	} {
		transporttest.Eventually(t, func() error {
			want := map[string]float64{}
			for _, sla := range m.status(t).GetSlas() {
				for _, dc := range sla.GetDatacenters() {
					if c.only == "" {
						want[sla.GetName()+"/"+dc.GetName()] = c.figure(sla, dc)
					} else if dc.GetName() == c.only {
						want[sla.GetName()+"/"] = c.figure(sla, dc)
					}
				}
			}
			return m.wantPanel(t, c.query, []string{"sla", "dc"}, want, c.tolerance)
		})
	}
	transporttest.Eventually(t, func() error {
		lags, links := map[string]float64{}, map[string]float64{}
		for _, p := range m.status(t).GetPaths() {
			const shownAsDash = -1
			path := p.GetFrom() + "/" + p.GetTo()
			lags[path], links[path] = max(p.GetLag().GetMedianMs()/1000, 0), shownAsDash
			if p.GetLink() != nil {
				links[path] = p.GetLink().GetMedianMs() / 1000
			}
		}
		pair := []string{"from", "dc"}
		return errors.Join(m.wantPanel(t, global["Median lag"][0], pair, lags, 0.002), m.wantPanel(t, global["Median link"][0], pair, links, 0.002))
	})

	// Only the carts of dc1 are read, so five of the six pairs are not enforced; each needs a hold.
	transporttest.Eventually(t, func() error {
		m.Agent("dc1").Holds().Read(pcap.Table{Keyspace: "shop", Name: "carts"}, hold.LocalOne)
		return m.wantPanel(t, global["Not enforced"][0], nil, map[string]float64{"": 5}, 0)
	})
	m.prometheus.awaitCount(t, `geopcap_agent_held_reads_total{dc="dc1"} > 0`, 1)
	m.prometheus.awaitCount(t, `ALERTS{alertname="GeoPCAPProxyBypassed"}`, 5)
	m.prometheus.awaitCount(t, "sla_dc:geopcap_budget_burn:ratio", 6)
}

func (m *monitored) metricsAreCleanAndDocumented(t *testing.T) {
	secured := m.scrapeSecuredSidecar(t)
	var leader, follower, agent, sidecar string
	transporttest.Eventually(t, func() error {
		leader, follower = "", ""
		for _, server := range m.Servers() {
			if scrape := httpGet(t, server, "/metrics"); strings.Contains(scrape, "\ngeopcap_raft_leader 1\n") {
				leader = scrape
			} else {
				follower = scrape
			}
		}
		if leader == "" {
			return errors.New("no federator leads")
		}
		agent, sidecar = httpGet(t, m.Agent("dc1").Addr(), "/metrics"), httpGet(t, m.sidecar, "/metrics")
		return checkMetricsPage(t, metricsReference(t,
			exporter{"Agents and federators", []string{agent, follower}},
			exporter{"Proxies, built in or sidecars", []string{agent, sidecar}},
			exporter{"Agents", []string{agent}},
			exporter{"Federators", []string{follower}},
			exporter{"The leading federator", []string{leader}},
			exporter{"Sidecars that follow an agent", []string{sidecar}},
			exporter{"Any daemon with TLS", []string{secured}}))
	})
	// Were it to appear with the first refusal, no rate would show that one.
	m.prometheus.awaitCount(t, `geopcap_reports_total{result="refused"} == 0`, 3)
	for _, scrape := range []string{leader, follower, agent, sidecar, secured} {
		promtool(t, scrape, "check", "metrics")
	}
}

func (m *monitored) scrapeSecuredSidecar(t *testing.T) string {
	certFile, keyFile := selfSigned(t)
	address := startDaemon(t, "proxy --hold 1ms --listen "+anyPort+" --metrics-listen "+anyPort,
		"--upstream", m.noNode, "--tls-cert", certFile, "--tls-key", keyFile, "--tls-ca", certFile)["metrics"]
	clientTLS, err := transport.Security{CertFile: certFile, KeyFile: keyFile, CAFile: certFile}.ClientTLS()
	require.NoError(t, err)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: clientTLS, DisableKeepAlives: true}}
	response, err := client.Get("https://" + address + "/metrics")
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(body)
}

func (m *monitored) nothingIsCountedTwiceOrLeftBehind(t *testing.T) {
	var old []promSample
	transporttest.Eventually(t, func() error {
		if old = m.prometheus.query(t, "geopcap_raft_leader == 1"); len(old) != 1 {
			return fmt.Errorf("the leaders are %v", old)
		}
		return nil
	})
	address := old[0].labels["instance"]
	require.NoError(t, m.StopFederator(m.Datacenters()[slices.Index(m.Servers(), address)]))
	m.prometheus.awaitCount(t, fmt.Sprintf("geopcap_sla_hold_seconds{instance!=%q}", address), 6)
	m.prometheus.awaitCount(t, "geopcap_sla_hold_seconds", 6)

	m.run(t, "sla delete feed")
	m.prometheus.awaitCount(t, `{__name__=~"geopcap_.+", sla="feed"}`, 0)

	require.NoError(t, m.StopAgent("dc2"))
	m.prometheus.awaitCount(t, `ALERTS{alertname="GeoPCAPAgentGone", dc="dc2"}`, 1)
	m.run(t, "cluster retire dc2")
	m.prometheus.awaitCount(t, `{__name__=~"geopcap_.+", dc="dc2"} or {__name__=~"geopcap_.+", from="dc2"}`, 0)
	m.prometheus.awaitCount(t, "geopcap_sla_hold_seconds", 2)
}
