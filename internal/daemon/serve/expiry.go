package serve

import (
	"crypto/tls"

	"github.com/prometheus/client_golang/prometheus"
)

// withExpiry adds a metric for the end of the certificate in use, so that an alert can come first.
func withExpiry(metrics prometheus.Gatherer, config *tls.Config) prometheus.Gatherer {
	if config == nil {
		return metrics
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "geopcap_tls_certificate_expiry_timestamp_seconds",
		Help: "When this daemon's certificate expires, in seconds since 1970.",
	}, func() float64 {
		certificate, _ := config.GetCertificate(nil) // It keeps the last good one, and never fails.
		return float64(certificate.Leaf.NotAfter.Unix())
	}))
	return prometheus.Gatherers{metrics, registry}
}
