package sim

import (
	"math/rand/v2"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

const maxReplicas = 7

// WARS is the model of Bailis et al. ("Probabilistically Bounded Staleness", VLDB
// 2012): the four messages between a coordinator and a replica.
type WARS struct {
	Write, Ack, Read, Response Delay
}

// fits returns that paper's fits to production stores, by name.
func fits() map[string]WARS {
	ssd := paretoAndExponential(0.9122, 0.235, 10, 1.66)
	yammer := paretoAndExponential(0.982, 1.5, 3.8, 0.0217)
	return map[string]WARS{
		"lnkd-ssd":  {ssd, ssd, ssd, ssd},
		"lnkd-disk": {paretoAndExponential(0.38, 1.05, 1.51, 0.183), ssd, ssd, ssd},
		"ymmr":      {paretoAndExponential(0.939, 3, 3.5, 0.0028), yammer, yammer, yammer},
	}
}

// Store is the cluster in each datacenter. Operations go to every replica of
// their key, and end with the first answer.
type Store struct {
	WARS
	Replicas int
	// Down of each key's replicas neither answer nor get writes, and no hint makes up for those.
	Down int
	// Servers has each server's delay to the switch; a message to another server takes
	// both of theirs. Without any, WARS is the whole of an operation's time.
	Servers []Delay
	// Packet is added once to each message between two servers.
	Packet Delay
	// For the last Pause of each PauseEvery, no write is applied.
	Pause, PauseEvery time.Duration
	// For the last WriterPause of each PauseEvery, no write is sent or acknowledged.
	WriterPause time.Duration
}

// write and read have their times counted from the start of the operation.
type write struct {
	applied [maxReplicas]time.Duration
	latency time.Duration
}

type read struct {
	// arrived is when the request reached each replica, and first the one that answered.
	arrived [maxReplicas]time.Duration
	first   int
	latency time.Duration
	// answered is when each replica's answer reached the coordinator.
	answered [maxReplicas]time.Duration
	// gathered is when the coordinator had every answer.
	gathered time.Duration
}

// lag is the least gap after the write at which the read would have returned it.
func (r *read) lag(w *write) time.Duration { return w.applied[r.first] - r.arrived[r.first] }

func (s *Store) up() int { return s.Replicas - s.Down }

// anyServer picks a client, a coordinator, or the first replica of a key.
func (s *Store) anyServer(random *rand.Rand) int {
	if len(s.Servers) == 0 {
		return 0
	}
	return random.IntN(len(s.Servers))
}

func (s *Store) hop(random *rand.Rand, from, to int) time.Duration {
	n := len(s.Servers)
	if n == 0 || from%n == to%n {
		return 0
	}
	return s.Servers[from%n].draw(random) + s.Servers[to%n].draw(random) + s.Packet.draw(random)
}

// operate sends one request to each of a key's replicas, which are on consecutive servers.
func (s *Store) operate(random *rand.Rand, key int, out, back Delay) (r read) {
	client, coordinator := s.anyServer(random), s.anyServer(random)
	received := s.hop(random, client, coordinator)
	r.latency = pcap.Never
	for i := range s.up() {
		r.arrived[i] = received + s.hop(random, coordinator, key+i) + out.draw(random)
		answered := r.arrived[i] + s.hop(random, key+i, coordinator) + back.draw(random)
		if answered < r.latency {
			r.first, r.latency = i, answered
		}
		r.answered[i], r.gathered = answered, max(r.gathered, answered)
	}
	r.latency += s.hop(random, coordinator, client)
	return r
}

func (s *Store) read(random *rand.Rand, key int) read {
	return s.operate(random, key, s.Read, s.Response)
}

func (s *Store) write(random *rand.Rand, key int) write {
	sent := s.operate(random, key, s.Write, s.Ack)
	return write{applied: sent.arrived, latency: sent.latency}
}

// stall is how long a write that arrives at t waits for a pause to end.
func (s *Store) stall(t time.Duration) time.Duration       { return s.untilResumed(t, s.Pause) }
func (s *Store) writerStall(t time.Duration) time.Duration { return s.untilResumed(t, s.WriterPause) }

func (s *Store) untilResumed(t, pause time.Duration) time.Duration {
	if pause == 0 || s.PauseEvery == 0 {
		return 0
	}
	if left := s.PauseEvery - t%s.PauseEvery; left <= pause {
		return left
	}
	return 0
}
