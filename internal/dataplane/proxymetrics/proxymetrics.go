// Package proxymetrics is what every proxy exports, whatever its store, so that one dashboard serves all.
package proxymetrics

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/geopcap/geopcap/dcagent/hold"
)

// Reason says why a request or a connection was Refused.
type Reason string

// The reasons that every proxy has.
const (
	TooMuchHeld        Reason = "held_bytes"
	TooManyConnections Reason = "connections"
	NoUpstream         Reason = "no_upstream"
)

// Metrics are one proxy's.
type Metrics struct {
	Connections, Waiting             prometheus.Gauge
	Requests, Unclassified, OptedOut prometheus.Counter
	Refused, UpstreamFailures        *prometheus.CounterVec

	WaitingWrites prometheus.Gauge
	StalledWrites prometheus.Counter

	Moved, RemoteReads prometheus.Counter

	holds, writeHolds, overshoot prometheus.Histogram
}

// New adds a proxy's metrics to a registerer, which may be nil. The reasons are those of its own protocol.
func New(registerer prometheus.Registerer, holds *hold.Table, upstreams []string, reasons ...Reason) (*Metrics, error) {
	own := prometheus.NewRegistry()
	with := promauto.With(own)
	m := &Metrics{
		Connections: with.NewGauge(prometheus.GaugeOpts{
			Name: "geopcap_proxy_connections", Help: "Open client connections."}),
		Waiting: with.NewGauge(prometheus.GaugeOpts{
			Name: "geopcap_proxy_waiting_reads", Help: "Reads that are being held now."}),
		Requests: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_requests_total", Help: "Requests answered by the store."}),
		Unclassified: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_unclassified_total", Help: "Requests forwarded without a hold because they were not understood."}),
		OptedOut: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_opted_out_total", Help: "Reads and writes that passed without a hold because they asked for none."}),
		Moved: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_moved_connections_total", Help: "Client connections that went on with another Cassandra node when theirs had gone."}),
		RemoteReads: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_remote_reads_total", Help: "Reads that drivers sent to a node in another datacenter, where no SLA is kept for them."}),
		UpstreamFailures: with.NewCounterVec(prometheus.CounterOpts{
			Name: "geopcap_proxy_upstream_failures_total", Help: "Failed attempts to reach a node."}, []string{"upstream"}),
		holds: with.NewHistogram(prometheus.HistogramOpts{
			Name: "geopcap_proxy_hold_seconds", Help: "The holds of reads that were held.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14)}),
		WaitingWrites: with.NewGauge(prometheus.GaugeOpts{
			Name: "geopcap_proxy_waiting_writes", Help: "Writes whose replies are being held now."}),
		StalledWrites: with.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_proxy_stalled_writes_total", Help: "Writes that waited to be forwarded, because the most replies were held already."}),
		writeHolds: with.NewHistogram(prometheus.HistogramOpts{
			Name: "geopcap_proxy_write_hold_seconds", Help: "The holds of writes whose replies were held.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14)}),
		overshoot: with.NewHistogram(prometheus.HistogramOpts{
			Name: "geopcap_proxy_hold_overshoot_seconds", Help: "How long after its hold a read, or the reply to a write, was released.",
			Buckets: prometheus.ExponentialBuckets(0.000025, 2, 12)}),
		Refused: with.NewCounterVec(prometheus.CounterOpts{
			Name: "geopcap_proxy_refused_total", Help: "Requests and connections that the proxy refused."}, []string{"reason"}),
	}
	countKnobs(with, holds)
	// A series that starts at 1 hides its first increase.
	for _, r := range append(reasons, TooMuchHeld, TooManyConnections, NoUpstream) {
		m.Refused.WithLabelValues(string(r))
	}
	for _, address := range upstreams {
		if _, err := m.UpstreamFailures.GetMetricWithLabelValues(address); err != nil {
			return nil, fmt.Errorf("upstream: %w", err)
		}
	}
	if registerer != nil {
		if err := registerer.Register(own); err != nil {
			return nil, fmt.Errorf("registering metrics: %w", err)
		}
	}
	return m, nil
}

// Refuse counts a refusal.
func (m *Metrics) Refuse(r Reason) { m.Refused.WithLabelValues(string(r)).Inc() }

// Held counts a read that starts to wait.
func (m *Metrics) Held(hold time.Duration) {
	m.Waiting.Inc()
	m.holds.Observe(hold.Seconds())
}

// Released counts a read that has waited, and by how much too long.
func (m *Metrics) Released(overshoot time.Duration) {
	m.Waiting.Dec()
	m.overshoot.Observe(overshoot.Seconds())
}

// HeldWrite counts a reply that starts to wait.
func (m *Metrics) HeldWrite(hold time.Duration) {
	m.WaitingWrites.Inc()
	m.writeHolds.Observe(hold.Seconds())
}

// ReleasedWrite counts a reply that has waited, and by how much too long.
func (m *Metrics) ReleasedWrite(overshoot time.Duration) {
	m.WaitingWrites.Dec()
	m.overshoot.Observe(overshoot.Seconds())
}
