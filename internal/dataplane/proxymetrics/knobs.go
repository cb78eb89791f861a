// Package proxymetrics shows what became of the reads that a proxy raised or repeated.
package proxymetrics

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/geopcap/geopcap/dcagent/hold"
)

// Register adds the table's counts to a registerer, which may be nil.
func Register(registerer prometheus.Registerer, holds *hold.Table) error {
	if registerer == nil {
		return nil
	}
	results := map[hold.Result]string{hold.Answered: "answered", hold.Unavailable: "unavailable", hold.Failed: "failed", hold.Skipped: "skipped"}
	for knob, options := range map[hold.Knob]prometheus.CounterOpts{
		hold.Raising:   {Name: "geopcap_proxy_raised_reads_total", Help: "Reads that were to be raised. Unless answered, they went at their own level."},
		hold.Repairing: {Name: "geopcap_proxy_repair_reads_total", Help: "Reads that were to be repeated at ALL, to repair their rows."},
	} {
		for result, name := range results {
			options.ConstLabels = prometheus.Labels{"result": name}
			if err := registerer.Register(prometheus.NewCounterFunc(options, func() float64 { return float64(holds.Count(knob, result)) })); err != nil {
				return fmt.Errorf("registering metrics: %w", err)
			}
		}
	}
	return nil
}
