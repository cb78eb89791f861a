package sim

import (
	"context"
	"errors"
	"math/bits"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

// The application's older rows, which show what the repair rate does. Each is read half as often as a canary.
const oldRows, oldReadsPerTick, oldWritesPerTick = 2000, 200, 10

// lacking has a bit for each of the origin's replicas that lacks a write. There are no hints.
type lacking uint8

// missing returns the replicas that miss a write from a datacenter now.
func (n *network) missing(from int) lacking {
	all := lacking(1)<<n.Store.Replicas - 1
	if n.send(from, origin) == pcap.Never {
		return all
	}
	return all &^ n.answering()
}

func (n *network) answering() lacking { return 1<<n.Store.up() - 1 }

func (n *network) anyReplica() lacking { return 1 << n.random.IntN(n.Store.up()) }

// oldTable is the application's rows, long after the race with their last write is over.
type oldTable [oldRows]lacking

// tick plays a second at a repair rate, and returns the share of reads that would then be stale.
func (rows *oldTable) tick(n *network, repair float64) (stale float64) {
	for range oldWritesPerTick {
		rows[n.random.IntN(oldRows)] = n.missing(n.random.IntN(len(n.Links)))
	}
	for range oldReadsPerTick {
		if row := n.random.IntN(oldRows); n.random.Float64() < repair && n.available(pcap.AllReplicas) {
			rows[row] = 0
		}
	}
	for _, row := range rows {
		stale += float64(bits.OnesCount8(uint8(row & n.answering())))
	}
	return stale / float64(oldRows*n.Store.up())
}

// canaryStore is the origin's [store.CanaryKeeper]. The other agents write a canary when the origin's does.
type canaryStore struct {
	*network
	keys map[int]*canaryRows
}

type canaryRows struct {
	stamp store.Stamp
	// lacked is by the datacenter that wrote the row.
	lacked []lacking
}

func (s canaryStore) WriteCanary(_ context.Context, key int, rows map[string]store.Stamp) error {
	names := s.scenario.Datacenters
	c, stamp := s.keys[key], rows[names[origin]]
	if c == nil || c.stamp != stamp {
		c = &canaryRows{stamp: stamp}
		for from := range names {
			c.lacked = append(c.lacked, s.missing(from))
		}
		s.keys[key] = c
	}
	for from, name := range names {
		if rows[name] == stamp {
			c.lacked[from] &^= s.answering()
		}
	}
	return nil
}

func (s canaryStore) ReadCanary(_ context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	var asked lacking
	if level == pcap.OwnLevel {
		asked = s.anyReplica()
	} else if !s.available(level) {
		return nil, errors.New("too few replicas are up")
	}
	rows := map[string]store.Stamp{}
	for from, lacked := range s.keys[key].lacked {
		if lacked&asked == 0 {
			rows[s.scenario.Datacenters[from]] = s.keys[key].stamp
		}
	}
	return rows, nil
}
