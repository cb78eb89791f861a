package probing

import (
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/clocksync"
	"github.com/geopcap/geopcap/pcap"
)

// PingInterval is how often each peer is to be sent a [Prober.Ping].
const PingInterval = 100 * time.Millisecond

// Ping goes from agent to agent. Each answers the other's last, so none is a reply. Times are on the sender's steady clock.
type Ping struct {
	Datacenter string
	// Run differs after a restart, and Sequence counts its pings to this peer.
	Run, Sequence uint64
	Sent          time.Duration
	// The last ping from the peer: its run and time, and when it arrived.
	EchoRun                uint64
	EchoSent, EchoReceived time.Duration
	// The sender's wall clock, and the clock that its probes follow, less its steady clock.
	WallShift, ScheduleShift time.Duration
	// WallBound is the most that its wall clock can be off by, and Rate the operations a second
	// at which it wants writes to race. Either is 0 where it does not say.
	WallBound time.Duration
	Rate      int
	Writes    []Write
}

// peer is another datacenter's agent.
type peer struct {
	sent uint64
	told cursor
	// pinged is when it was last sent one.
	pinged time.Duration
	// last is its newest ping, without the writes, and heard when that arrived.
	last   Ping
	heard  time.Duration
	writes bool
	// awaited has bit k set while the ping k before the last has not come.
	awaited uint64
	clock   clocksync.Estimator
}

// Peers returns the datacenters whose agents have told of their writes. An agent
// under a mistyped name pings too, but cannot write.
func (p *Prober) Peers() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.peers)), func(name string) bool { return !p.peers[name].writes })
}

// Ping returns what to send, at once, to a datacenter's agent. Fits says whether a ping is small enough.
func (p *Prober) Ping(datacenter string, fits func(Ping) bool) Ping {
	now := p.config.Clock.Now()
	ping := Ping{
		Datacenter: p.config.Datacenter, Run: p.run, Sent: now, WallShift: p.config.Clock.WallShift(), ScheduleShift: p.ScheduleShift(),
		WallBound: p.wallBound, Rate: max(min(p.directions.Rate, p.config.Rate), 1),
	}
	if to := p.peer(datacenter); to != nil {
		to.sent, to.pinged = to.sent+1, now
		p.highestSent = max(p.highestSent, to.sent)
		ping.Sequence, ping.EchoRun, ping.EchoSent, ping.EchoReceived = to.sent, to.last.Run, to.last.Sent, to.heard
		ping.Writes = p.news.take(&to.told, func(writes []Write) bool {
			ping.Writes = writes
			return fits(ping)
		})
	}
	ping.Sent = p.config.Clock.Now()
	return ping
}

// Receive takes another agent's ping, which arrived at now. It reports false for one that cannot be a peer's.
func (p *Prober) Receive(ping Ping, now time.Duration) bool {
	from := p.peer(ping.Datacenter)
	if from == nil {
		return false
	}
	lost, fresh := from.take(ping, now, p.run)
	offset, known := p.safeOffset(from)
	if !known {
		return true
	}
	if offset += p.config.ClockMargin; fresh {
		samples := p.lanes[pcap.OwnLevel].leg(ping.Datacenter)
		samples.link = appendBounded(p, samples.link, min(max(now-(ping.Sent-offset), 0), ledgerSpan))
		for range lost {
			samples.link = appendBounded(p, samples.link, pcap.Never)
		}
	}
	scheduleTime := p.scheduleTime()
	for _, w := range ping.Writes {
		if w.Start -= offset; w.Slot.near(scheduleTime) {
			p.ledger.wrote(ping.Datacenter, w)
		}
	}
	return true
}

// take notes a ping. It returns how many are now given up as lost, and whether this one is new.
func (from *peer) take(ping Ping, now time.Duration, ourRun uint64) (lost int, fresh bool) {
	// A ping is lost once so many later ones have come. A longer gap is an outage, which says nothing about the link that came back.
	const patience = 10
	switch ahead := int64(ping.Sequence - from.last.Sequence); {
	case from.last.Run != ping.Run:
		from.clock, from.writes, from.awaited = clocksync.Estimator{}, false, 0
	case ahead <= 0:
		overtaken := from.awaited & (1 << uint64(-ahead))
		from.awaited &^= overtaken
		return 0, overtaken != 0
	case ahead <= patience:
		from.awaited = from.awaited<<ahead | (1<<ahead - 2)
		lost = bits.OnesCount64(from.awaited >> patience)
		from.awaited &= 1<<patience - 1
	default:
		from.awaited = 0
	}
	// Over a long turnaround the clocks' drift would count as delay.
	if ping.EchoRun == ourRun && ping.Sent-ping.EchoReceived < control.Silence {
		from.clock.Add(clocksync.Exchange{Sent: ping.EchoSent, PeerReceived: ping.EchoReceived, PeerSent: ping.Sent, Received: now})
	}
	from.last, from.heard, from.writes = ping, now, from.writes || len(ping.Writes) > 0
	from.last.Writes = nil
	return lost, true
}

// peer returns nil for a name that cannot be a peer's.
func (p *Prober) peer(datacenter string) *peer {
	if p.peers[datacenter] == nil && datacenter != p.config.Datacenter &&
		len(p.peers) < control.MaxDatacenters-1 && pcap.ValidateName("datacenter", datacenter) == nil {
		// One that we forgot may remember us, and would take low numbers for old pings.
		end := p.news.end()
		p.peers[datacenter] = &peer{sent: p.highestSent, told: cursor{end, end, end}}
	}
	return p.peers[datacenter]
}

// forgetRetired drops the peers that are neither pinged nor heard, or they would fill the room for new ones.
func (p *Prober) forgetRetired() {
	for datacenter, other := range p.peers {
		if p.config.Clock.Now()-max(other.pinged, other.heard) >= control.OrderLifetime && !slices.Contains(p.directions.Datacenters, datacenter) {
			delete(p.peers, datacenter)
			delete(p.lastRace, datacenter)
		}
	}
}
