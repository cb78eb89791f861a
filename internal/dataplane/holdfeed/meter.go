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
	last  map[string]uint64
	// sampling, which any goroutine may set, says that the table's reads can be sampled.
	sampling atomic.Bool
}

func (m *meter) read() *geopcapv1.FollowRequest {
	covered, held := m.table.Totals()
	usage := &geopcapv1.FollowRequest{Sampling: m.sampling.Load(), Proxy: &geopcapv1.ProxyStatus{
		Name: m.name, Kind: string(m.kind), CoveredReads: float64(covered), HeldReads: float64(held),
	}}
	countKnobs(m.table, usage.GetProxy())
	previous := m.last
	m.last = m.table.Covered()
	for sla, reads := range m.last {
		if reads > 0 && reads != previous[sla] {
			usage.ActiveSlas = append(usage.ActiveSlas, sla)
		}
	}
	return usage
}
