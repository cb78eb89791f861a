package e2e_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/pcap"
)

// recorder notes how the probes of one leg fare, for the simulator to replay.
type recorder struct {
	leg
	mu     sync.Mutex
	on     bool
	writes []*recordedWrite
	latest map[int]*recordedWrite // by key
}

// recordedWrite has a lag of over missed, and of at most seen.
type recordedWrite struct {
	start        time.Time
	stamp        store.Stamp
	races        []pcap.Race
	missed, seen time.Duration
}

type recordedStore struct {
	*probes.Store
	*recorder
	datacenter string
}

func (s recordedStore) Write(ctx context.Context, key int, stamp store.Stamp) error {
	s.mu.Lock()
	if s.on && s.datacenter == s.writer {
		s.latest[key] = &recordedWrite{start: time.Now(), stamp: stamp, seen: pcap.Never}
		s.writes = append(s.writes, s.latest[key])
	}
	s.mu.Unlock()
	return s.Store.Write(ctx, key, stamp)
}

func (s recordedStore) ReadFromNode(ctx context.Context, key int) (map[string]store.Stamp, string, error) {
	start := time.Now()
	rows, node, err := s.Store.ReadFromNode(ctx, key)
	s.mu.Lock()
	defer s.mu.Unlock()
	// A later read is of the key's next turn.
	if w := s.latest[key]; err == nil && w != nil && s.datacenter == s.reader && start.Sub(w.start) < time.Second {
		if gap := start.Sub(w.start); rows[s.writer] >= w.stamp {
			w.races, w.seen = append(w.races, pcap.Race{Gap: gap, Seen: 1}), min(w.seen, gap)
		} else {
			w.races, w.missed = append(w.races, pcap.Race{Gap: gap, Missed: 1}), max(w.missed, gap)
		}
	}
	return rows, node, err
}

func (r *recorder) start() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.on, r.latest = true, map[int]*recordedWrite{}
}

// trace gives a lag for every 20 ms. Races only bound a write's lag, so it is drawn from the whole run's curve within those bounds.
func (r *recorder) trace(span time.Duration) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var races []pcap.Race
	for _, w := range r.writes {
		races = append(races, w.races...)
	}
	lag, random := pcap.NewRaces(races...).Fit().Distribution(), rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	for t, i := time.Duration(0), 0; t < span; t += 20 * ms {
		for i+1 < len(r.writes) && r.writes[i+1].start.Sub(r.writes[0].start) <= t {
			i++
		}
		w := r.writes[i]
		from, to := 1-lag.Tail(w.missed), 1-lag.Tail(max(w.seen, w.missed))
		drawn := min(max(lag.Quantile(from+random.Float64()*(to-from)), w.missed), max(w.seen, w.missed), time.Second)
		if fmt.Fprintf(&text, " %.1f", drawn.Seconds()*1000); t%time.Second == time.Second-20*ms {
			text.WriteString("\n")
		}
	}
	return text.String()
}
