// Package metrics exports what the daemons know to Prometheus. Every series is
// made anew at each scrape, so what has departed leaves none behind.
package metrics

import "github.com/prometheus/client_golang/prometheus"

// Collector is called at each scrape, perhaps concurrently, and never at registration.
type Collector func(Sink)

// Describe says nothing, since which families exist depends on the moment.
func (Collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (c Collector) Collect(out chan<- prometheus.Metric) { c(Sink{out}) }

// Sink takes the series of one scrape.
type Sink struct {
	out chan<- prometheus.Metric
}

// Family adds one series, with a value for each of its labels.
type Family func(value float64, labels ...string)

// Gauge declares a family of gauges.
func (s Sink) Gauge(name, help string, labels ...string) Family {
	return s.family(prometheus.GaugeValue, name, help, labels)
}

// Counter declares a family of counters.
func (s Sink) Counter(name, help string, labels ...string) Family {
	return s.family(prometheus.CounterValue, name, help, labels)
}

func (s Sink) family(kind prometheus.ValueType, name, help string, labelNames []string) Family {
	description := prometheus.NewDesc(name, help, labelNames, nil)
	return func(value float64, labels ...string) {
		metric, err := prometheus.NewConstMetric(description, kind, value, labels...)
		if err != nil {
			metric = prometheus.NewInvalidMetric(description, err)
		}
		s.out <- metric
	}
}

// ifKnown adds no series for a figure that is not known: a zero would be good news.
func (f Family) ifKnown(value *float64, labels ...string) {
	if value != nil {
		f(*value, labels...)
	}
}

// OneIf is a condition as a metric's value.
func OneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
