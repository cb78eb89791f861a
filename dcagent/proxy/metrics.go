package proxy

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// reason says why a request or a connection was refused.
type reason string

const (
	badVersion         reason = "version"
	malformed          reason = "malformed"
	tooLarge           reason = "too_large"
	tooMuchHeld        reason = "held_bytes"
	tooMuchBuffered    reason = "buffered_bytes"
	notPrepared        reason = "unprepared"
	noUpstream         reason = "no_upstream"
	shuttingDown       reason = "shutdown"
	tooManyConnections reason = "connections"
	badTLS             reason = "tls"
	moved              reason = "moved"
	noListener         reason = "no_listener"
	stalled            reason = "stalled"
)

type metrics struct {
	connections, waiting             prometheus.Gauge
	requests, unclassified, optedOut prometheus.Counter
	holds, overshoot                 prometheus.Histogram
	refused, upstreamFailures        *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer, upstreams []string) (*metrics, error) {
	const prefix = "geopcap_proxy_"
	m := &metrics{
		connections: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: prefix + "connections", Help: "Open client connections."}),
		waiting: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: prefix + "waiting_reads", Help: "Reads that are being held now."}),
		requests: prometheus.NewCounter(prometheus.CounterOpts{
			Name: prefix + "requests_total", Help: "Requests answered by the store."}),
		unclassified: prometheus.NewCounter(prometheus.CounterOpts{
			Name: prefix + "unclassified_total", Help: "Requests forwarded without a hold because they were not understood."}),
		optedOut: prometheus.NewCounter(prometheus.CounterOpts{
			Name: prefix + "opted_out_total", Help: "Reads forwarded without a hold because they asked for none."}),
		holds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: prefix + "hold_seconds", Help: "The holds of reads that were held.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14)}),
		overshoot: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: prefix + "hold_overshoot_seconds", Help: "How long after its hold a read was released.",
			Buckets: prometheus.ExponentialBuckets(0.000025, 2, 12)}),
		refused: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: prefix + "refused_total", Help: "Requests and connections that the proxy refused."}, []string{"reason"}),
		upstreamFailures: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: prefix + "upstream_failures_total", Help: "Failed attempts to connect to a node."}, []string{"upstream"}),
	}
	// A series that starts at 1 hides its first increase.
	for _, r := range []reason{
		badVersion, malformed, tooLarge, tooMuchHeld, tooMuchBuffered, notPrepared, noUpstream,
		shuttingDown, tooManyConnections, badTLS, moved, noListener, stalled,
	} {
		m.refused.WithLabelValues(string(r))
	}
	for _, address := range upstreams {
		if _, err := m.upstreamFailures.GetMetricWithLabelValues(address); err != nil {
			return nil, fmt.Errorf("upstream: %w", err)
		}
	}
	if registerer == nil {
		return m, nil
	}
	for _, c := range []prometheus.Collector{
		m.connections, m.waiting, m.requests, m.unclassified, m.optedOut, m.holds, m.overshoot, m.refused, m.upstreamFailures,
	} {
		if err := registerer.Register(c); err != nil {
			return nil, fmt.Errorf("registering metrics: %w", err)
		}
	}
	return m, nil
}

func (m *metrics) refuse(r reason) { m.refused.WithLabelValues(string(r)).Inc() }

func (m *metrics) held(hold time.Duration) {
	m.waiting.Inc()
	m.holds.Observe(hold.Seconds())
}

func (m *metrics) released(overshoot time.Duration) {
	m.waiting.Dec()
	m.overshoot.Observe(overshoot.Seconds())
}
