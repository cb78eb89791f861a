package pcap

import (
	"slices"

	"github.com/geopcap/geopcap/internal/percent"
)

// Level is a consistency level to which an SLA's reads may be raised.
type Level string

// The levels. Each asks every replica that the one before it does, so raising a read
// takes no guarantee from it. QUORUM is not among them: it need not include a local quorum.
const (
	// OwnLevel leaves each read at the level that its client chose.
	OwnLevel    Level = ""
	LocalQuorum Level = "LOCAL_QUORUM"
	EachQuorum  Level = "EACH_QUORUM"
	AllReplicas Level = "ALL"
)

// Raised returns the levels above [OwnLevel] up to this one, lowest first.
func (l Level) Raised() []Level {
	levels := []Level{LocalQuorum, EachQuorum, AllReplicas}
	return levels[:slices.Index(levels, l)+1]
}

func (s SLA) validateMaxLevel() error {
	if s.MaxLevel == OwnLevel {
		return nil
	}
	err := oneOf("max-level", s.MaxLevel, AllReplicas.Raised()...)
	if err == nil && (s.Kind != Consistency || s.Reads != Local || s.Measure != Active) {
		return &FieldError{"max-level", string(s.MaxLevel), "none: only an SLA with stale, with local reads and with the measure active can raise their level"}
	}
	return err
}

func (s SLA) validateMaxRepair() error {
	// Written so that NaN fails too.
	if valid := s.MaxRepair >= 0 && s.MaxRepair <= 1; !valid {
		return &FieldError{"max-repair", percent.Exact(s.MaxRepair), "a share of reads from 0 to 100%, such as 10%"}
	}
	return nil
}
