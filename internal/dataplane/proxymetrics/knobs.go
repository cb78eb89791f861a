package proxymetrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/geopcap/geopcap/dcagent/hold"
)

// countKnobs shows what became of the reads that were raised or repeated.
func countKnobs(with promauto.Factory, holds *hold.Table) {
	results := map[hold.Result]string{hold.Answered: "answered", hold.Unavailable: "unavailable", hold.Failed: "failed", hold.Skipped: "skipped"}
	for knob, options := range map[hold.Knob]prometheus.CounterOpts{
		hold.Raising:   {Name: "geopcap_proxy_raised_reads_total", Help: "Reads that were to be raised. Unless answered, they went at their own level."},
		hold.Repairing: {Name: "geopcap_proxy_repair_reads_total", Help: "Reads that were to be repeated at ALL, to repair their rows."},
	} {
		for result, name := range results {
			options.ConstLabels = prometheus.Labels{"result": name}
			with.NewCounterFunc(options, func() float64 { return float64(holds.Count(knob, result)) })
		}
	}
}
