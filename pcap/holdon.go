package pcap

import (
	"errors"
	"fmt"
)

// HoldOn says who waits for a write to reach the other datacenters.
type HoldOn string

const (
	// OnReads delays each read. It is the zero value, and is written "reads".
	OnReads HoldOn = ""
	// OnWrites forwards each write at once and delays its reply.
	OnWrites HoldOn = "writes"
	// OnCheapest shares the wait between the two, so that the traffic waits least in all.
	OnCheapest HoldOn = "cheapest"
)

// String returns the word of the command line.
func (h HoldOn) String() string {
	if h == OnReads {
		return "reads"
	}
	return string(h)
}

// HoldsWrites reports whether replies to writes may be held. Such an SLA has the
// metric [Visibility], and needs no deadline.
func (s SLA) HoldsWrites() bool { return s.HoldOn == OnWrites || s.HoldOn == OnCheapest }

func (s SLA) validateHoldOn() error {
	if s.HoldOn == OnReads {
		return nil
	}
	if !s.HoldsWrites() {
		return &FieldError{"hold-on", fmt.Sprintf("%.140q", string(s.HoldOn)), "one of reads, writes, cheapest"}
	}
	var conflicts []error
	refuse := func(conflict bool, field string, got any, want, reason string) {
		if conflict {
			conflicts = append(conflicts, &FieldError{field, fmt.Sprintf("%.140s", got), fmt.Sprintf("%s with hold-on %s: %s", want, s.HoldOn, reason)})
		}
	}
	refuse(s.Kind == Latency, "late", "a bound on late reads", "stale", "a held write makes no read late, so nothing would limit its hold")
	refuse(s.Reads == Forwarded, "reads", s.Reads, "local", "the write hold is sized for reads that are answered where they start")
	refuse(s.Rule == Quickest, "rule", s.Rule, "all", "a write waits once, for the readers of every datacenter")
	refuse(s.SplitHold, "hold", "split", "single", "a split spares reads a deadline, and writes have none")
	refuse(s.Measure == Passive || s.Measure == Hybrid, "measure", s.Measure, "active", "sampled traffic counts a write's age from its start, which a held reply does not change")
	refuse(s.Controller == Multiplicative || s.Controller == PaperPID, "controller", s.Controller, "pid", "the paper's controllers move a read hold only")
	refuse(s.MaxLevel != OwnLevel, "max-level", s.MaxLevel, "none", "a higher level stands in for a read hold, not for a write hold")
	refuse(s.Metric == Freshness, "metric", s.Metric, "visibility", "holding a reply helps only if a write's age counts from that reply")
	return errors.Join(conflicts...)
}

func (s SLA) validateDeadline() error {
	if s.Deadline == 0 && s.HoldsWrites() {
		return nil
	}
	return within("deadline", s.Deadline, minDeadline, maxDeadline)
}
