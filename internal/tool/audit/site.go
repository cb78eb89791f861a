package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab/load"
)

// nearby is the longest round trip that is taken for a client in the datacenter itself.
const nearby = 2 * time.Millisecond

// Store is the audit's table in one datacenter.
type Store interface {
	// Write stores a value that wins over those of an earlier time.
	Write(ctx context.Context, key, value string, at time.Time, level gocql.Consistency) error
	Reader(level gocql.Consistency) load.Reader
}

// Site is the audit's way into one datacenter.
type Site struct {
	Datacenter, Address string
	// RoundTrip is the quickest answer to a query that no proxy holds.
	RoundTrip time.Duration
	// Hold is how much longer the quickest read of the audit's table took.
	Hold time.Duration
	// WriteHold is the same for a write.
	WriteHold time.Duration
	Store     Store
}

// trip is the one-way delay that a client in the datacenter would not have.
func (s Site) trip() time.Duration {
	if s.RoundTrip <= nearby {
		return 0
	}
	return (s.RoundTrip / 2).Truncate(time.Microsecond)
}

// holds reports whether a proxy was seen to hold reads of the audit's table.
func (s Site) holds() bool { return s.Hold >= leastHold }

func (s Site) holdsWrites() bool { return s.WriteHold >= leastHold }

// pick returns the sites that a flag names, or all of them.
func pick(sites []Site, flag string, names []string) ([]Site, error) {
	var known []string
	for _, site := range sites {
		known = append(known, site.Datacenter)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%s: no address is in datacenter %.80q: they are in %s", flag, name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(sites), func(s Site) bool {
		return len(names) > 0 && !slices.Contains(names, s.Datacenter)
	}), nil
}
