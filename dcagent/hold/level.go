package hold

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
