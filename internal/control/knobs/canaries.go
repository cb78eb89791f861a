package knobs

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// WriteInterval is how often every agent writes its row of a new canary. Keys come round after an hour.
	WriteInterval = 200 * time.Millisecond
	lap           = store.CanaryKeys * WriteInterval
	// VisitInterval is how often a canary is read, so each has its turn every 5 s.
	VisitInterval = 20 * time.Millisecond
	watched       = 250
	// settling lets a write arrive, also from an agent whose clock is a little behind.
	settling = 3 * time.Second
	// healthyAfter is how many fresh reads in a row let a canary go. One replica in three that lacks it passes 2% of the time.
	healthyAfter = 10
)

// Sighting is one read of a canary.
type Sighting struct {
	Age time.Duration
	// Missed names the datacenters whose rows it lacked.
	Missed []string
}

// Canaries are the sensor of the repair rate. Probe rows are overwritten within
// seconds, which hides a write that a replica never got. A canary is written once, then
// read and repaired as the application's rows are, and watched until it reads fresh.
// It is safe for concurrent use.
type Canaries struct {
	datacenter string
	store      store.CanaryKeeper

	mu    sync.Mutex
	seats [watched]*canary
	next  int
}

type canary struct {
	written time.Time
	// rows are those that some replica is known to have. They are complete once every replica has been asked.
	rows     map[string]store.Stamp
	complete bool
	fresh    int
}

func (c *canary) key() int {
	return int(c.written.UnixNano() / int64(WriteInterval) % store.CanaryKeys)
}

func (c *canary) stamp() store.Stamp { return store.Stamp(c.written.UnixMicro()) }

// NewCanaries returns one datacenter's sensor.
func NewCanaries(datacenter string, keeper store.CanaryKeeper) *Canaries {
	return &Canaries{datacenter: datacenter, store: keeper}
}

// Write writes this datacenter's row of the current canary, which all agents share, and watches it if there is room.
func (cs *Canaries) Write(ctx context.Context, now time.Time) error {
	c := &canary{written: now.Truncate(WriteInterval)}
	c.rows = map[string]store.Stamp{cs.datacenter: c.stamp()}
	if err := cs.store.WriteCanary(ctx, c.key(), c.rows); err != nil {
		return err
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	// The first free seat whose turn comes once the write has settled.
	for i := range watched {
		if seat := &cs.seats[(cs.next+int(settling/VisitInterval)+i)%watched]; *seat == nil {
			*seat = c
			break
		}
	}
	return nil
}

// Visit reads the canary whose turn it is, if any, as an application would, and
// then repairs it if asked to. A sighting can come with an error of that later work.
func (cs *Canaries) Visit(ctx context.Context, now time.Time, repair bool) (*Sighting, error) {
	c := cs.take(now)
	if c == nil {
		return nil, nil
	}
	known, complete := cs.learn(c, nil, false)
	rows, err := cs.store.ReadCanary(ctx, c.key(), pcap.OwnLevel)
	if err != nil {
		return nil, err
	}
	sighting := &Sighting{Age: now.Sub(c.written)}
	for _, datacenter := range slices.Sorted(maps.Keys(known)) {
		if rows[datacenter] < known[datacenter] {
			sighting.Missed = append(sighting.Missed, datacenter)
		}
	}
	cs.score(c, len(sighting.Missed) == 0 && complete)
	cs.learn(c, rows, false)
	if complete && !repair {
		return sighting, nil
	}

	// Only this shows a write that no local replica has.
	if rows, err = cs.store.ReadCanary(ctx, c.key(), pcap.AllReplicas); err != nil {
		return sighting, err
	}
	if known, _ = cs.learn(c, rows, true); repair {
		// The probe table has no read repair, so this does what Cassandra's would.
		err = cs.store.WriteCanary(ctx, c.key(), known)
	}
	return sighting, err
}

// take passes the turn on, and returns the canary that had it if that is to be read.
func (cs *Canaries) take(now time.Time) *canary {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	seat := &cs.seats[cs.next]
	cs.next = (cs.next + 1) % watched
	if c := *seat; c != nil && (c.fresh >= healthyAfter || now.Sub(c.written).Abs() >= lap) {
		*seat = nil
	}
	if *seat == nil || now.Sub((*seat).written) < settling {
		return nil
	}
	return *seat
}

// learn notes the rows that a read returned, and returns a copy of all that is known.
func (cs *Canaries) learn(c *canary, rows map[string]store.Stamp, fromAll bool) (known map[string]store.Stamp, complete bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for datacenter, stamp := range rows {
		// An older row is from the key's last time round.
		if stamp == c.stamp() {
			c.rows[datacenter] = stamp
		}
	}
	c.complete = c.complete || fromAll
	return maps.Clone(c.rows), c.complete
}

func (cs *Canaries) score(c *canary, fresh bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.fresh++; !fresh {
		c.fresh = 0
	}
}
