// Package state is what the federators agree on, and the commands that change it.
// It has no clock, disk or network: the same commands always give the same state.
package state

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// The limits decide whether a command is accepted, so changing one changes what an
// old log replays to, and needs a new [Version].
const (
	// MaxSLAs is the most SLAs that a federation holds.
	MaxSLAs = 2000
	// MaxDatacenters is the most datacenters that can join.
	MaxDatacenters = 64
	// MaxNameBytes bounds the names, tables and datacenters of all SLAs together,
	// so that the whole list fits one gRPC message of the default 4 MiB.
	MaxNameBytes = 2 << 20
)

// SLA is a stored SLA.
type SLA struct {
	pcap.SLA
	// Revision is the state's revision at the SLA's last change. It never repeats
	// for a name, even after a deletion.
	Revision uint32
}

// State is immutable, so it is shared freely. Callers must not change the slices
// that it returns. The zero value is the empty state.
type State struct {
	clusterID   string
	revision    uint32
	paused      bool
	slas        []SLA                               // by name
	datacenters []string                            // sorted
	holds       map[string]map[string]time.Duration // by SLA, then datacenter
	index       uint64
	history     []event  // oldest first
	requests    []string // the ids of the last accepted commands, oldest first
}

// ClusterID tells this federation from any other. It is empty until the first leader sets it.
func (s *State) ClusterID() string { return s.clusterID }

// Revision rises whenever an SLA is created, changed or deleted.
func (s *State) Revision() uint32 { return s.revision }

// Index is the log index of the last command in this state.
func (s *State) Index() uint64 { return s.index }

// AtIndex returns the same state with another [State.Index].
func (s *State) AtIndex(index uint64) *State {
	next := *s
	next.index = index
	return &next
}

// InCluster returns the same state for a cluster that takes the place of this one.
func (s *State) InCluster(id string) *State {
	next := *s
	next.clusterID = id
	return &next
}

// Paused reports whether an operator has set every hold to zero.
func (s *State) Paused() bool { return s.paused }

// SLAs returns every SLA, by name.
func (s *State) SLAs() []SLA { return s.slas }

// SLA returns the SLA of that name.
func (s *State) SLA(name string) (SLA, bool) {
	i, found := s.find(name)
	if !found {
		return SLA{}, false
	}
	return s.slas[i], true
}

// Datacenters returns those that have joined, sorted.
func (s *State) Datacenters() []string { return s.datacenters }

// HasDatacenter reports whether the datacenter has joined.
func (s *State) HasDatacenter(name string) bool {
	_, found := slices.BinarySearch(s.datacenters, name)
	return found
}

// Hold returns the last checkpointed hold of an SLA in a datacenter.
func (s *State) Hold(sla, datacenter string) (time.Duration, bool) {
	hold, found := s.holds[sla][datacenter]
	return hold, found
}

func (s *State) find(name string) (int, bool) {
	return slices.BinarySearchFunc(s.slas, name, func(sla SLA, name string) int { return cmp.Compare(sla.Name, name) })
}
