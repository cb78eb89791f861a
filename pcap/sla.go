package pcap

import (
	"slices"
	"time"
)

// Kind says which fraction an SLA bounds.
type Kind string

const (
	// Consistency bounds stale reads, then makes late ones and the hold small.
	Consistency Kind = "consistency"
	// Latency bounds late reads, then makes stale ones and the hold small.
	Latency Kind = "latency"
)

// Rule says how the legs of an SLA join into one figure.
type Rule string

const (
	// All asks that every leg meets the bound.
	All Rule = "all"
	// Quickest asks that at least one leg does.
	Quickest Rule = "quickest"
)

// Reads says where the application's reads are answered.
type Reads string

const (
	// Local reads are answered in the reader's datacenter; writes start anywhere.
	Local Reads = "local"
	// Forwarded reads travel to the other datacenters; writes start beside the reader.
	Forwarded Reads = "forwarded"
)

// Controller names the law that moves the hold.
type Controller string

const (
	// PID solves the model for the hold and trims it by the observed error in time.
	PID Controller = "pid"
	// Multiplicative is the paper's single-datacenter loop.
	Multiplicative Controller = "multiplicative"
	// PaperPID is the paper's geo loop, which works on the error in probability.
	PaperPID Controller = "paper-pid"
)

// Metric names a measure of staleness.
type Metric string

const (
	// Freshness counts a write's age from its start.
	Freshness Metric = "freshness"
	// Visibility counts it from its acknowledgement, as Bailis et al. do in PBS.
	Visibility Metric = "visibility"
	// Paper is the paper's Definition 1 to the letter. It applies to operation logs only.
	Paper Metric = "paper"
)

// Measure says which reads an SLA's fractions are taken from.
type Measure string

const (
	// Active probes assume that every read races a write, which is the worst timing that reads can have.
	Active Measure = "active"
	// Hybrid combines the application's gaps between a write and a read with the probed lag.
	Hybrid Measure = "hybrid"
	// Passive judges the application's reads by the values that they return.
	Passive Measure = "passive"
)

// SLA is a promise about the reads of some tables. Start from [DefaultSLA].
type SLA struct {
	Name string
	Kind Kind
	// Target is the largest share of reads that may be stale (p_ic) or late (p_ua).
	Target float64
	// FreshWithin (t_c) is the age from which a read must reflect a write.
	FreshWithin time.Duration
	// Deadline (t_a) is the time a read may take, hold included. Zero means none,
	// and is valid only where [SLA.HoldsWrites].
	Deadline time.Duration
	Rule     Rule
	Reads    Reads
	// Tables is empty for every table of the application.
	Tables []Table
	// Datacenters is empty for every datacenter that has joined.
	Datacenters []string
	MaxHold     time.Duration
	// Window is the period over which Target is promised.
	Window time.Duration
	// Laxity (ε) is how far below Target the controller aims. When nil, it
	// is half the target.
	Laxity     *float64
	Controller Controller
	Metric     Metric
	Measure    Measure
	// SplitHold lets a consistency SLA hold only a share of its reads past the
	// deadline, where one hold for all would make all of them late.
	SplitHold bool
	// MaxLevel is the highest level to which reads may be raised.
	MaxLevel Level
	// MaxRepair is the largest share of reads that may be repeated, to repair their rows.
	MaxRepair float64
	HoldOn    HoldOn
}

// DefaultSLA returns an SLA with every optional field at its default. Name, Kind,
// Target, FreshWithin and Deadline are left to the caller.
func DefaultSLA() SLA {
	return SLA{
		Rule:       All,
		Reads:      Local,
		MaxHold:    500 * time.Millisecond,
		Window:     time.Minute,
		Controller: PID,
		Metric:     Freshness,
		Measure:    Active,
	}
}

// AppliesIn reports whether the SLA covers reads in the datacenter.
func (s SLA) AppliesIn(datacenter string) bool {
	return len(s.Datacenters) == 0 || slices.Contains(s.Datacenters, datacenter)
}

// Overlaps reports whether some read is covered by both SLAs. Such a read waits
// for the longer of their holds.
func (s SLA) Overlaps(other SLA) bool {
	return intersect(s.Tables, other.Tables, Table.Overlaps) &&
		intersect(s.Datacenters, other.Datacenters, func(a, b string) bool { return a == b })
}

// intersect treats an empty list as everything.
func intersect[T any](a, b []T, meet func(T, T) bool) bool {
	return len(a) == 0 || len(b) == 0 ||
		slices.ContainsFunc(a, func(x T) bool { return slices.ContainsFunc(b, func(y T) bool { return meet(x, y) }) })
}
