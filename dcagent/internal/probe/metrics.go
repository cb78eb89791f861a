package probe

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	operations   *prometheus.CounterVec
	refusedPings prometheus.Counter
}

func newMetrics(registerer prometheus.Registerer) metrics {
	factory := promauto.With(registerer)
	return metrics{
		operations: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "geopcap_probe_operations_total",
			Help: "Probe reads and writes sent to the store.",
		}, []string{"operation", "result"}),
		refusedPings: factory.NewCounter(prometheus.CounterOpts{
			Name: "geopcap_probe_refused_pings_total",
			Help: "Pings from other agents that were malformed, or beyond the limit on datacenters.",
		}),
	}
}

func (m metrics) count(op operation, result string) {
	name := "write"
	if op.isRead {
		name = "read"
	}
	m.operations.WithLabelValues(name, result).Inc()
}
