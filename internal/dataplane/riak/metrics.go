package riak

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// reason says why a request or a connection was refused.
type reason string

const (
	tooMuchHeld        reason = "held_bytes"
	tooManyConnections reason = "connections"
	noUpstream         reason = "no_upstream"
)

// metrics have the names, labels and buckets of the CQL proxy's, so one dashboard serves both.
type metrics struct {
	connections, waiting      prometheus.Gauge
	requests                  prometheus.Counter
	holds, overshoot          prometheus.Histogram
	refused, upstreamFailures *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer, upstreams []*node) (*metrics, error) {
	own := prometheus.NewRegistry()
	with := promauto.With(prometheus.WrapRegistererWithPrefix("geopcap_proxy_", own))
	m := &metrics{
		connections: with.NewGauge(prometheus.GaugeOpts{Name: "connections", Help: "Open client connections."}),
		waiting:     with.NewGauge(prometheus.GaugeOpts{Name: "waiting_reads", Help: "Reads that are being held now."}),
		requests:    with.NewCounter(prometheus.CounterOpts{Name: "requests_total", Help: "Requests answered by the store."}),
		holds: with.NewHistogram(prometheus.HistogramOpts{
			Name: "hold_seconds", Help: "The holds of reads that were held.", Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14)}),
		overshoot: with.NewHistogram(prometheus.HistogramOpts{
			Name: "hold_overshoot_seconds", Help: "How long after its hold a read was released.", Buckets: prometheus.ExponentialBuckets(0.000025, 2, 12)}),
		refused: with.NewCounterVec(prometheus.CounterOpts{
			Name: "refused_total", Help: "Requests and connections that the proxy refused."}, []string{"reason"}),
		upstreamFailures: with.NewCounterVec(prometheus.CounterOpts{
			Name: "upstream_failures_total", Help: "Requests that a node did not answer."}, []string{"upstream"}),
	}
	// A series that starts at 1 hides its first increase.
	for _, r := range []reason{tooMuchHeld, tooManyConnections, noUpstream} {
		m.refused.WithLabelValues(string(r))
	}
	for _, n := range upstreams {
		if _, err := m.upstreamFailures.GetMetricWithLabelValues(n.address); err != nil {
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

func (m *metrics) refuse(r reason) { m.refused.WithLabelValues(string(r)).Inc() }
