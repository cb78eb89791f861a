package probe

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/geopcap/geopcap/internal/control/probing"
)

type metrics struct {
	operations   *prometheus.CounterVec
	refusedPings prometheus.Counter
}

func newMetrics(registerer prometheus.Registerer, datacenter string, dropped func() float64) metrics {
	factory, labels := promauto.With(registerer), prometheus.Labels{"dc": datacenter}
	m := metrics{
		operations: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "geopcap_probe_operations_total", ConstLabels: labels,
			Help: "Probes sent to the store. The operation is read, write, raised_read, canary_read or canary_write, and the result ok or failed.",
		}, []string{"operation", "result"}),
		refusedPings: factory.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_probe_refused_pings_total", ConstLabels: labels,
			Help: "Pings from other agents that were malformed, or beyond the limit on datacenters.",
		}),
	}
	factory.NewCounterFunc(prometheus.CounterOpts{
		Name: "geopcap_probe_dropped_total", ConstLabels: labels,
		Help: "Probe results, and news of probe writes for other agents, that found no room and were not judged.",
	}, dropped)
	// A series that starts at 1 hides its first increase.
	for _, name := range []string{"read", "write"} {
		m.operations.WithLabelValues(name, "ok")
		m.operations.WithLabelValues(name, "failed")
	}
	return m
}

func (m metrics) count(op probing.Operation, result string) {
	name := "write"
	if op.IsRead {
		name = "read"
	}
	m.operations.WithLabelValues(name, result).Inc()
}

func (m metrics) countKnob(operation string, err error) {
	result := "ok"
	if err != nil {
		result = "failed"
	}
	m.operations.WithLabelValues(operation, result).Inc()
}
