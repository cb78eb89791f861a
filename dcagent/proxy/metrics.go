package proxy

import (
	"github.com/geopcap/geopcap/internal/dataplane/proxymetrics"
)

// The reasons for a refusal that only CQL has.
const (
	badVersion      proxymetrics.Reason = "version"
	malformed       proxymetrics.Reason = "malformed"
	tooLarge        proxymetrics.Reason = "too_large"
	tooMuchBuffered proxymetrics.Reason = "buffered_bytes"
	notPrepared     proxymetrics.Reason = "unprepared"
	shuttingDown    proxymetrics.Reason = "shutdown"
	badTLS          proxymetrics.Reason = "tls"
	moved           proxymetrics.Reason = "moved"
	noListener      proxymetrics.Reason = "no_listener"
	stalled         proxymetrics.Reason = "stalled"
	elsewhere       proxymetrics.Reason = "datacenter"
	nodeGone        proxymetrics.Reason = "node_gone"
)

func newMetrics(c Config) (*proxymetrics.Metrics, error) {
	return proxymetrics.New(c.Registerer, c.Holds, c.Upstreams,
		badVersion, malformed, tooLarge, tooMuchBuffered, notPrepared, shuttingDown, badTLS, moved, noListener, stalled, elsewhere, nodeGone)
}
