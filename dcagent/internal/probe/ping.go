package probe

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/clocksync"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// PingInterval is how often each peer is to be sent a [Prober.Ping].
const PingInterval = 100 * time.Millisecond

// peer is another datacenter's agent.
type peer struct {
	sent uint64
	// pinged is when it was last sent one.
	pinged time.Duration
	// last is its newest ping, and heard when that arrived.
	last  *geopcapv1.Ping
	heard time.Duration
	clock clocksync.Estimator
}

// Peers returns the datacenters whose agents have told of their writes. An agent
// under a mistyped name pings too, but cannot write.
func (p *Prober) Peers() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.peers)), func(name string) bool {
		return len(p.peers[name].last.GetWriteSlotSteps()) == 0
	})
}

// Ping returns the datagram to send, at once, to a datacenter's agent.
func (p *Prober) Ping(datacenter string) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ping := &geopcapv1.Ping{
		Datacenter:      p.config.Datacenter,
		Run:             p.run,
		WallShiftNs:     int64(p.clock.wallShift()),
		ScheduleShiftNs: int64(p.scheduleShift()),
	}
	if to := p.peer(datacenter); to != nil {
		to.sent, to.pinged = to.sent+1, p.clock.now()
		p.highestSent = max(p.highestSent, to.sent)
		ping.Sequence, ping.EchoRun = to.sent, to.last.GetRun()
		ping.EchoSentNs, ping.EchoReceivedNs = to.last.GetSentNs(), int64(to.heard)
	}
	ping.SentNs = int64(p.clock.now())
	// Slow writes, or stamps that are ahead of the clock, take more room. The oldest give way.
	for writes := p.written; ; writes = writes[1+len(writes)/16:] {
		if encodeWrites(ping, writes); proto.Size(ping) <= gossip.MaxPayload {
			break
		}
	}
	ping.SentNs = int64(p.clock.now())
	return proto.Marshal(ping)
}

// Receive takes another agent's ping, as soon as it arrives.
func (p *Prober) Receive(datagram []byte) {
	now := p.clock.now()
	ping := &geopcapv1.Ping{}
	err := proto.Unmarshal(datagram, ping)
	writes, whole := decodeWrites(ping)

	p.mu.Lock()
	defer p.mu.Unlock()
	var from *peer
	if err == nil && whole {
		from = p.peer(ping.GetDatacenter())
	}
	if from == nil {
		p.metrics.refusedPings.Inc()
		return
	}
	lost, fresh := from.take(ping, now, p.run)
	offset, known := p.offset(from, now)
	if !known {
		return
	}
	if fresh {
		samples := p.samples(ping.GetDatacenter())
		delay := now - (time.Duration(ping.GetSentNs()) - offset) + p.config.ClockMargin
		samples.link = appendBounded(samples.link, min(max(delay, 0), ledgerSpan))
		for range lost {
			samples.link = appendBounded(samples.link, pcap.Never)
		}
	}
	scheduleTime := p.scheduleTime()
	for _, w := range writes {
		if w.start -= offset; w.slot.near(scheduleTime) {
			p.ledger.wrote(ping.GetDatacenter(), w)
		}
	}
}

// take notes a ping. It returns how many were lost before it, and whether it is the newest.
func (from *peer) take(ping *geopcapv1.Ping, now time.Duration, ourRun uint64) (lost uint64, fresh bool) {
	// A longer gap is an outage, which says nothing about the link that came back.
	const longestLoss = 10
	switch {
	case from.last.GetRun() != ping.GetRun():
		from.clock = clocksync.Estimator{}
	case ping.GetSequence() <= from.last.GetSequence():
		return 0, false
	case ping.GetSequence()-from.last.GetSequence() <= longestLoss:
		lost = ping.GetSequence() - from.last.GetSequence() - 1
	}
	// Over a long turnaround the clocks' drift would count as delay.
	if ping.GetEchoRun() == ourRun && time.Duration(ping.GetSentNs()-ping.GetEchoReceivedNs()) < control.Silence {
		from.clock.Add(clocksync.Exchange{
			Sent:         time.Duration(ping.GetEchoSentNs()),
			PeerReceived: time.Duration(ping.GetEchoReceivedNs()),
			PeerSent:     time.Duration(ping.GetSentNs()),
			Received:     now,
		})
	}
	from.last, from.heard = ping, now
	return lost, true
}

// peer returns nil for a name that cannot be a peer's.
func (p *Prober) peer(datacenter string) *peer {
	if p.peers[datacenter] == nil && datacenter != p.config.Datacenter &&
		len(p.peers) < control.MaxDatacenters-1 && pcap.ValidateName("datacenter", datacenter) == nil {
		// One that we forgot may remember us, and would take low numbers for old pings.
		p.peers[datacenter] = &peer{sent: p.highestSent}
	}
	return p.peers[datacenter]
}

// forgetRetired drops the peers that are neither pinged nor heard, or they would fill the room for new ones.
func (p *Prober) forgetRetired() {
	for datacenter, other := range p.peers {
		if p.clock.now()-max(other.pinged, other.heard) >= control.OrderLifetime && !slices.Contains(p.expected, datacenter) {
			delete(p.peers, datacenter)
			delete(p.lastRace, datacenter)
		}
	}
}

// offset is the peer's steady clock less ours.
func (p *Prober) offset(of *peer, now time.Duration) (time.Duration, bool) {
	if p.config.TrustClocks {
		return p.clock.wallShift() - time.Duration(of.last.GetWallShiftNs()), of.last != nil
	}
	return of.clock.Offset(now)
}

// wallClock compares a peer's wall clock with ours, whether or not it is trusted.
func (p *Prober) wallClock(datacenter string) *control.Clock {
	of := p.peers[datacenter]
	if of == nil {
		return nil
	}
	steady, known := of.clock.Offset(p.clock.now())
	if !known {
		return nil
	}
	return &control.Clock{
		Offset:      steady + time.Duration(of.last.GetWallShiftNs()) - p.clock.wallShift(),
		Uncertainty: of.clock.Uncertainty(),
		Trusted:     p.config.TrustClocks,
	}
}

// scheduleShift is the shared schedule's clock less ours. Each agent follows the
// live peer whose name sorts first, so that all write at one moment even when
// their clocks differ. Races do not depend on it: their gaps come from real times.
// With nobody to follow the last shift stays, so that losing a peer costs no probes.
func (p *Prober) scheduleShift() time.Duration {
	now, first := p.clock.now(), p.config.Datacenter
	for name, other := range p.peers {
		if name > first || now-other.heard > control.Silence {
			continue
		}
		if offset, known := p.offset(other, now); known {
			first, p.shift = name, offset+time.Duration(other.last.GetScheduleShiftNs())
		}
	}
	return p.shift
}

func (p *Prober) scheduleTime() time.Duration { return p.clock.now() + p.scheduleShift() }

// writesPerPing repeats each write in about three pings, as far as a datagram has room.
func (p *Prober) writesPerPing() int {
	const repeats, room = 3.5, 100
	return min(int(repeats*PingInterval.Seconds()*float64(p.config.Rate)/slotOperations)+1, room)
}

func encodeWrites(ping *geopcapv1.Ping, writes []write) {
	ping.WriteSlotSteps, ping.WriteStartStepsUs, ping.WriteLatenciesUs, ping.WriteStampShiftsUs = nil, nil, nil, nil
	var previous write
	for _, w := range writes {
		ping.WriteSlotSteps = append(ping.WriteSlotSteps, int64(w.slot-previous.slot))
		ping.WriteStartStepsUs = append(ping.WriteStartStepsUs, (w.start - previous.start).Microseconds())
		ping.WriteLatenciesUs = append(ping.WriteLatenciesUs, uint32(w.latency.Microseconds()))
		ping.WriteStampShiftsUs = append(ping.WriteStampShiftsUs, int64(w.stamp)-w.start.Microseconds())
		previous = w
	}
}

func decodeWrites(ping *geopcapv1.Ping) (writes []write, whole bool) {
	n := len(ping.GetWriteSlotSteps())
	if len(ping.GetWriteStartStepsUs()) != n || len(ping.GetWriteLatenciesUs()) != n || len(ping.GetWriteStampShiftsUs()) != n {
		return nil, false
	}
	var w write
	for i := range n {
		w.slot += slot(ping.GetWriteSlotSteps()[i])
		w.start += time.Duration(ping.GetWriteStartStepsUs()[i]) * time.Microsecond
		w.latency = time.Duration(ping.GetWriteLatenciesUs()[i]) * time.Microsecond
		w.stamp = store.Stamp(w.start.Microseconds() + ping.GetWriteStampShiftsUs()[i])
		writes = append(writes, w)
	}
	return writes, true
}
