// Package gossip lets the daemons find each other, notice failures and exchange
// datagrams, by hashicorp/memberlist.
package gossip

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/pcap"
)

// MaxPayload is the most that [Node.Send] takes. With headers and encryption it
// still fits one packet on a tunnelled link.
const MaxPayload = 1200

// leaveTimeout bounds the goodbye. Peers that miss it find out by probing.
const leaveTimeout = 500 * time.Millisecond

// Config describes the local member.
type Config struct {
	// Self is what the others learn. Its GossipAddr is filled in by [Start].
	Self Member
	// Listen is the HOST:PORT to bind, for TCP and UDP.
	Listen string
	// Advertise is the host at which peers reach Listen. A wildcard bind needs it.
	Advertise string
	// Join lists the HOST:PORT of seeds. They may be down, and may include this member.
	Join []string
	// Key encrypts everything, if set. It has 16, 24 or 32 bytes.
	Key []byte
	// OnMessage receives what others [Node.Send], and may keep the payload. Calls come
	// one at a time, perhaps before Start returns, and must not block.
	OnMessage func(payload []byte)
	// Network is the host's if nil.
	Network transport.Network
	// Logger is the default one if nil.
	Logger *slog.Logger

	// speedup divides the intervals, for tests.
	speedup time.Duration
}

// Node is the local member. It is safe for concurrent use.
type Node struct {
	list    *memberlist.Memberlist
	sockets *sockets
	roster  *roster
	logger  *slog.Logger
	joined  atomic.Bool

	stopSeeking context.CancelFunc
	seeking     sync.WaitGroup
	closeOnce   sync.Once
}

// Start binds the sockets, and joins in the background until [Node.Close]. The
// context covers only the binding.
func Start(ctx context.Context, config Config) (*Node, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("gossip: %w", err)
	}
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.speedup = cmp.Or(config.speedup, 1)

	sockets, err := bind(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("gossip: %w", err)
	}
	n := &Node{sockets: sockets, logger: config.Logger}
	if err := n.create(config); err != nil {
		_ = sockets.Shutdown()
		return nil, fmt.Errorf("gossip: %w", err)
	}
	n.joined.Store(len(config.Join) == 0)
	ctx, n.stopSeeking = context.WithCancel(context.WithoutCancel(ctx))
	n.seeking.Go(func() { n.seek(ctx, config.Join, seekInterval/config.speedup) })
	return n, nil
}

func (c Config) validate() error {
	if c.Self.Role != Agent && c.Self.Role != Standby && c.Self.Role != Federator {
		return fmt.Errorf("role: got %q, want %s or %s", c.Self.Role, Agent, Federator)
	}
	for _, seed := range c.Join {
		if host, port, err := transport.SplitAddress(seed); err != nil || host == "" || port == 0 {
			return fmt.Errorf("join: got %q, want the HOST:PORT of a member's gossip", seed)
		}
	}
	return pcap.ValidateName("id", c.Self.ID)
}

func (n *Node) create(config Config) (err error) {
	self := process{Member: config.Self, StartedUnixNano: time.Now().UnixNano()}
	self.GossipAddr = n.sockets.advertised.String()

	if size := len(self.encode()); size > memberlist.MetaMaxSize {
		return fmt.Errorf("the id and addresses take %d bytes, and at most %d fit: shorten them", size, memberlist.MetaMaxSize)
	}
	if n.roster, err = newRoster(self); err != nil {
		return err
	}

	settings := memberlist.DefaultLANConfig()
	settings.Name = self.name()
	settings.Label = label
	settings.SecretKey = config.Key
	settings.Transport = n.sockets
	settings.Delegate = delegate{n.roster, config.OnMessage}
	settings.Events, settings.Alive = n.roster, n.roster
	settings.Logger = log.New(newLogWriter(n.sockets.open, n.logger), "", 0)
	// At 300 ms a round trip, a direct probe fits its timeout twice, and an indirect
	// one, which takes two trips, fits the rest of the interval.
	settings.ProbeTimeout = 700 * time.Millisecond / config.speedup
	settings.ProbeInterval = 1500 * time.Millisecond / config.speedup
	settings.SuspicionMaxTimeoutMult = 3
	// A federation is small, so a full exchange is a cheap repair for lost rumours.
	settings.PushPullInterval = 5 * time.Second / config.speedup
	settings.GossipInterval = 100 * time.Millisecond
	// Compression would spend time between a ping's timestamp and the wire.
	settings.EnableCompression = false
	n.list, err = memberlist.Create(settings)
	return err
}

// Self returns the local member, with its real address.
func (n *Node) Self() Member { return n.roster.own().Member }

// Addr returns the address that others can join.
func (n *Node) Addr() string { return n.Self().GossipAddr }

// Members returns those believed alive, this one included, by role and then id.
// Where several processes claim to be one member, the last to start is listed.
func (n *Node) Members() []Member { return n.roster.members() }

// Joined reports whether a seed has answered, or there is none but this member.
func (n *Node) Joined() bool { return n.joined.Load() }

// Health is 0 while this member's probes are answered in time, and rises to 7 as they are not.
func (n *Node) Health() int { return n.list.GetHealthScore() }

// Send sends one datagram, which may be lost or reordered. It does not name its sender.
func (n *Node) Send(to Member, payload []byte) error {
	if len(payload) > MaxPayload {
		return fmt.Errorf("gossip: got a payload of %d bytes, want at most %d", len(payload), MaxPayload)
	}
	return n.list.SendToAddress(memberlist.Address{Addr: to.GossipAddr}, payload)
}

// Close says goodbye and releases the sockets.
func (n *Node) Close() {
	n.closeOnce.Do(func() {
		n.stopSeeking()
		if err := n.list.Leave(leaveTimeout); err != nil {
			n.logger.Debug("left gossip unheard", "error", err)
		}
		_ = n.list.Shutdown() // It logs its only failure.
		n.seeking.Wait()
	})
}

// delegate gives memberlist the metadata and takes its datagrams.
type delegate struct {
	roster    *roster
	onMessage func([]byte)
}

func (d delegate) NodeMeta(int) []byte { return d.roster.own().encode() }

func (d delegate) NotifyMsg(payload []byte) {
	if d.onMessage != nil {
		d.onMessage(bytes.Clone(payload))
	}
}

func (delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}
