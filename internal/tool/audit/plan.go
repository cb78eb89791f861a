// Package audit counts stale and late reads with traffic of its own. It takes no
// figure from an agent, so it can judge whether an SLA is kept.
package audit

import (
	"errors"
	"fmt"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// These bound the load on someone's production cluster, and this process's memory.
const (
	maxRate       = 5000
	maxInFlight   = 4096
	maxOperations = 1_000_000
	maxSettings   = 16
	// maxDuration is for one setting, and stays well inside the life of its rows.
	maxDuration = time.Hour
	// maxHold is an SLA's limit too, and callTimeout adds Cassandra's own timeout to it.
	maxHold     = 5 * time.Second
	callTimeout = maxHold + 6*time.Second
)

// Plan describes an audit.
type Plan struct {
	// Table is what [TableIn] returned.
	Table pcap.Table
	// Workload is one of [Workloads].
	Workload string
	// Distribution is one of [Distributions], or empty for the workload's own.
	Distribution string
	// Keys is how many a mixed workload starts with.
	Keys int
	// Rate is in operations a second, over all datacenters. A race is two.
	Rate int
	// Settings run one after another, each for Duration.
	Settings []Setting
	Duration time.Duration
	// Writers and Readers name datacenters. Empty stands for all.
	Writers, Readers []string
	// SLA says what is stale and what is late. Without a Kind nothing is promised.
	SLA pcap.SLA
	// Enforced says that the SLA is a federation's, so the addresses should be its proxies'.
	Enforced bool

	// unaddressed are the cluster's datacenters in which the audit has no address.
	unaddressed []string
}

// Validate names the flag at fault.
func (p Plan) Validate() error {
	operations := float64(p.Rate) * p.Duration.Seconds()
	if p.Workload != Race {
		operations += float64(p.Keys)
	}
	switch {
	case p.Rate < 1 || p.Rate > maxRate:
		return fmt.Errorf("--rate: got %d, want 1 to %d operations a second", p.Rate, maxRate)
	case p.tasks() < 1:
		return fmt.Errorf("--duration: %v at %d operations a second is too short for one read: raise either", p.Duration, p.Rate)
	case operations > maxOperations || operations/float64(p.Rate) > maxDuration.Seconds():
		return fmt.Errorf("%.0f operations at %d a second: want at most %d, and at most an hour: lower --duration or --keys",
			operations, p.Rate, maxOperations)
	case len(p.Settings) < 1 || len(p.Settings) > maxSettings:
		return fmt.Errorf("--read, --write: got %d entries, want 1 to %d", len(p.Settings), maxSettings)
	case p.Workload == Race && p.Distribution != "":
		return errors.New("--distribution: every race has a new key: leave this out, or choose another --workload")
	case p.SLA.FreshWithin < 0 || p.SLA.FreshWithin > time.Minute:
		return fmt.Errorf("--fresh-within: got %v, want 0s to 1m", p.SLA.FreshWithin)
	case p.SLA.Deadline < 0 || p.SLA.Deadline == 0 && !p.SLA.HoldsWrites():
		return fmt.Errorf("--deadline: got %v, want a time above zero", p.SLA.Deadline)
	}
	return nil
}

// taskRate is in races or operations a second.
func (p Plan) taskRate() float64 {
	if p.Workload == Race {
		return float64(p.Rate) / 2
	}
	return float64(p.Rate)
}

func (p Plan) tasks() int { return int(p.taskRate() * p.Duration.Seconds()) }
