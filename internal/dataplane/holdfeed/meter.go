package holdfeed

import (
	"sync/atomic"

	"github.com/geopcap/geopcap/dcagent/hold"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Kind says where reads are held.
type Kind string

// The kinds.
const (
	BuiltIn   Kind = "built-in"
	Sidecar   Kind = "sidecar"
	InProcess Kind = "in-process"
)

// meter reads a table's counts. It is not safe for concurrent use.
type meter struct {
	name  string
	kind  Kind
	table *hold.Table
	last  map[string]hold.Usage
	// sampling, which any goroutine may set, says that the table's reads can be sampled.
	sampling atomic.Bool
}

func (m *meter) read() *geopcapv1.FollowRequest {
	covered, held := m.table.Totals()
	coveredWrites, heldWrites := m.table.WriteTotals()
	usage := &geopcapv1.FollowRequest{Sampling: m.sampling.Load(), Proxy: &geopcapv1.ProxyStatus{
		Name: m.name, Kind: string(m.kind), CoveredReads: float64(covered), HeldReads: float64(held),
		HoldsWrites: true, CoveredWrites: float64(coveredWrites), HeldWrites: float64(heldWrites),
	}}
	countKnobs(m.table, usage.GetProxy())
	previous := m.last
	m.last = m.table.Usage()
	for sla, now := range m.last {
		if now == previous[sla] {
			continue
		}
		fresh := &geopcapv1.SLAUsage{Sla: sla, Reads: increase(previous[sla].Reads, now.Reads)}
		for class, writes := range now.WriteSizes {
			fresh.WritesBySize = append(fresh.WritesBySize, increase(previous[sla].WriteSizes[class], writes))
		}
		usage.Usage = append(usage.Usage, fresh)
		if fresh.GetReads() > 0 {
			usage.ActiveSlas = append(usage.ActiveSlas, sla)
		}
	}
	return usage
}

// increase allows for a count that began anew, as when an SLA is deleted and set again.
func increase(before, now uint64) uint64 {
	if now < before {
		return now
	}
	return now - before
}
