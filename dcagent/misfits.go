package dcagent

import (
	"log/slog"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

func lacks(s store.Store, sla pcap.SLA) error {
	if limited, ok := s.(store.Limited); ok {
		return limited.Lacks(sla)
	}
	return nil
}

// explainUnsampled gives status the true cause, or it would blame a lack of traffic.
func explainUnsampled(s store.Store, reports map[string]control.Traffic) {
	passive := pcap.DefaultSLA()
	passive.Measure = pcap.Passive
	for sla, report := range reports {
		if lacks(s, passive) != nil {
			report.Problem = "this store's traffic cannot be sampled"
			reports[sla] = report
		}
	}
}

// misfits are the SLAs that ask for what the store lacks. A federator knows no store, so it takes them.
type misfits struct {
	store store.Store
	// causes are those already logged, by SLA.
	causes map[string]string
}

func (m *misfits) warn(logger *slog.Logger, slas []pcap.SLA) {
	causes := map[string]string{}
	for _, sla := range slas {
		if err := lacks(m.store, sla); err != nil {
			if causes[sla.Name] = err.Error(); causes[sla.Name] != m.causes[sla.Name] {
				logger.Warn("part of an SLA does not apply to this store", "sla", sla.Name, "cause", err)
			}
		}
	}
	m.causes = causes
}
