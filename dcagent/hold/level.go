package hold

import "github.com/geopcap/geopcap/pcap"

// Level is a consistency level, by its code in the CQL protocol.
type Level uint16

// The consistency levels of CQL.
const (
	Any Level = iota
	One
	Two
	Three
	Quorum
	All
	LocalQuorum
	EachQuorum
	Serial
	LocalSerial
	LocalOne
)

// reach is how far a read has to go for its answer.
type reach int

const (
	// nearby reads can be answered without hearing from every datacenter. Every SLA holds them.
	nearby reach = iota
	// everywhere reads ask every datacenter. Only an SLA on forwarded reads holds them.
	everywhere
	reaches
)

// reach reports false for levels that are never held: Paxos orders serial reads,
// and Cassandra refuses a read at any other.
func (l Level) reach() (reach, bool) {
	switch l {
	case One, Two, Three, Quorum, LocalOne, LocalQuorum:
		return nearby, true
	case All, EachQuorum:
		return everywhere, true
	default:
		return 0, false
	}
}

// RaisedLevel returns the code of a level that reads may be raised to, and [Any] for any other.
func RaisedLevel(level pcap.Level) Level {
	switch level {
	case pcap.LocalQuorum:
		return LocalQuorum
	case pcap.EachQuorum:
		return EachQuorum
	case pcap.AllReplicas:
		return All
	default:
		return Any
	}
}

// includes reports whether a raised level keeps every guarantee of another level.
func (l Level) includes(other Level) bool {
	switch other {
	case One, LocalOne, LocalQuorum:
		return l == LocalQuorum || l == EachQuorum || l == All
	case Quorum, EachQuorum:
		return l == EachQuorum || l == All
	default:
		return l == All
	}
}
