package holdfeed

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// maxFollowers leaves a place in status for the built-in proxy.
const maxFollowers = wire.MaxProxies - 1

// Hub hands holds to the agent's own table and to its followers, and knows which
// SLAs their reads fall under. It is safe for concurrent use, and never waits for a follower.
type Hub struct {
	geopcapv1.UnimplementedHoldServiceServer
	// Datacenter is told to followers. It is set before the first Publish.
	Datacenter string
	table      *hold.Table

	mu    sync.Mutex
	own   meter
	holds *geopcapv1.FollowResponse
	// withheld is why followers get no holds, or nil.
	withheld  error
	followers map[*seat]struct{}
	// accounts has an entry for each current SLA, and no others.
	accounts map[string]*account
	// covered and held are the followers' reads, the departed ones' too.
	covered, held             float64
	coveredWrites, heldWrites float64
}

// seat is one follower's stream.
type seat struct {
	changed chan struct{}
	status  *geopcapv1.ProxyStatus
}

// NewHub returns a hub that holds nothing.
func NewHub() *Hub {
	table := hold.NewTable()
	return &Hub{
		table: table, own: meter{kind: InProcess, name: "agent", table: table},
		holds: &geopcapv1.FollowResponse{}, followers: map[*seat]struct{}{},
	}
}

// Table is for reads in the agent's own process.
func (h *Hub) Table() *hold.Table { return h.table }

// NameBuiltIn says that a proxy of this name uses [Hub.Table].
func (h *Hub) NameBuiltIn(name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.own.name, h.own.kind = name, BuiltIn
	h.own.sampling.Store(true)
}

// Publish replaces the rules everywhere.
func (h *Hub) Publish(probeKeyspace string, rules []hold.Rule) {
	holds := encodeRules(probeKeyspace, rules)
	holds.Datacenter = h.Datacenter
	h.mu.Lock()
	defer h.mu.Unlock()
	h.note(h.own.read())
	accounts := make(map[string]*account, len(rules))
	for _, rule := range rules {
		a := h.accounts[rule.SLA]
		if a == nil {
			a = &account{}
		}
		a.follow(rule)
		accounts[rule.SLA] = a
	}
	h.accounts = accounts
	if proto.Equal(holds, h.holds) {
		return
	}
	h.table.Set(probeKeyspace, rules)
	h.holds = holds
	h.tellFollowers()
}

// ErrNoHoldsYet is the reason for [Hub.Withhold] at which followers stay, and wait.
var ErrNoHoldsYet = errors.New("this agent has no holds to give yet")

// Withhold stops giving holds, or with nil begins again. Followers keep those that they have.
// They are turned away with the reason, and try the datacenter's other agents.
func (h *Hub) Withhold(reason error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if reason == nil && h.withheld == nil {
		return
	}
	if h.withheld = reason; reason != nil {
		// Another may set the table meanwhile, so the next rules must not pass for unchanged.
		h.holds = &geopcapv1.FollowResponse{}
	}
	h.tellFollowers()
}

func (h *Hub) tellFollowers() {
	for s := range h.followers {
		select {
		case s.changed <- struct{}{}:
		default:
		}
	}
}

// Proxies lists the built-in proxy and the connected followers, by kind and name.
func (h *Hub) Proxies() (proxies []*geopcapv1.ProxyStatus) {
	h.mu.Lock()
	defer h.mu.Unlock()
	own := h.own.read()
	h.note(own)
	if h.own.kind == BuiltIn || own.GetProxy().GetCoveredReads()+own.GetProxy().GetCoveredWrites() > 0 {
		proxies = append(proxies, own.GetProxy())
	}
	for s := range h.followers {
		proxies = append(proxies, s.status)
	}
	slices.SortFunc(proxies, func(a, b *geopcapv1.ProxyStatus) int {
		return cmp.Or(cmp.Compare(a.GetKind(), b.GetKind()), cmp.Compare(a.GetName(), b.GetName()))
	})
	return proxies
}

// Reads counts the covered reads and the held ones, here and in the followers. Neither count ever falls.
func (h *Hub) Reads() (covered, held float64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	ownCovered, ownHeld := h.table.Totals()
	return h.covered + float64(ownCovered), h.held + float64(ownHeld)
}

// Writes is [Hub.Reads] for writes.
func (h *Hub) Writes() (covered, held float64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	ownCovered, ownHeld := h.table.WriteTotals()
	return h.coveredWrites + float64(ownCovered), h.heldWrites + float64(ownHeld)
}

// Follow serves one follower. A slow one skips to the latest holds.
func (h *Hub) Follow(stream geopcapv1.HoldService_FollowServer) error {
	s := &seat{changed: make(chan struct{}, 1)}
	s.changed <- struct{}{}
	if err := h.receive(stream, s); err != nil {
		return err
	}
	if !h.admit(s) {
		return status.Errorf(codes.ResourceExhausted, "%d proxies follow this agent already, which is the limit", maxFollowers)
	}
	defer h.dismiss(s)

	failed := make(chan error, 1)
	go func() {
		var err error
		for err == nil {
			err = h.receive(stream, s)
		}
		failed <- err
	}()
	for {
		select {
		case err := <-failed:
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		case <-s.changed:
			holds, withheld := h.current()
			if errors.Is(withheld, ErrNoHoldsYet) {
				continue
			}
			if withheld != nil {
				return status.Error(codes.Unavailable, withheld.Error())
			}
			if err := stream.Send(holds); err != nil {
				return err
			}
		}
	}
}

func (h *Hub) receive(stream geopcapv1.HoldService_FollowServer, s *seat) error {
	usage, err := stream.Recv()
	if err != nil {
		return err
	}
	if err := wire.CheckProxies(usage.GetProxy()); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	// A stream's first counts reach back to the follower's start, and an earlier stream may have brought them.
	if s.status != nil {
		reads := max(usage.GetProxy().GetCoveredReads()-s.status.GetCoveredReads(), 0)
		if !usage.GetProxy().GetHoldsWrites() {
			h.noteTotalOnly(usage.GetActiveSlas(), uint64(reads))
		}
		h.covered += reads
		h.coveredWrites += max(usage.GetProxy().GetCoveredWrites()-s.status.GetCoveredWrites(), 0)
		h.heldWrites += max(usage.GetProxy().GetHeldWrites()-s.status.GetHeldWrites(), 0)
		h.held += max(usage.GetProxy().GetHeldReads()-s.status.GetHeldReads(), 0)
	}
	s.status = usage.GetProxy()
	h.note(usage)
	return nil
}

func (h *Hub) current() (holds *geopcapv1.FollowResponse, withheld error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.holds, h.withheld
}

func (h *Hub) admit(s *seat) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.followers) >= maxFollowers {
		return false
	}
	h.followers[s] = struct{}{}
	return true
}

func (h *Hub) dismiss(s *seat) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.followers, s)
}
