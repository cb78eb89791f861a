package riak

import (
	"errors"
	"fmt"
	"strings"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

var _ store.Limited = (*Store)(nil)

// Lacks implements [store.Limited].
func (*Store) Lacks(sla pcap.SLA) error {
	var lacking []string
	if sla.Measure == pcap.Passive || sla.Measure == pcap.Hybrid {
		lacking = append(lacking, fmt.Sprintf("measure: got %s, want active: the proxy samples none of Riak's traffic, so only probes measure", sla.Measure))
	}
	if sla.Reads == pcap.Forwarded {
		lacking = append(lacking, "reads: got forwarded, want local: Riak forwards no read to another cluster")
	}
	if sla.MaxRepair > 0 {
		lacking = append(lacking, "max-repair: want none: Riak repairs after every read")
	}
	if sla.MaxLevel == pcap.EachQuorum {
		lacking = append(lacking, "max-level: got EACH_QUORUM, want LOCAL_QUORUM or ALL: Riak's r counts replicas of one cluster")
	}
	if len(lacking) == 0 {
		return nil
	}
	return errors.New(strings.Join(lacking, "; "))
}
