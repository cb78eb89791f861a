package gossip

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/hashicorp/memberlist"

	"github.com/geopcap/geopcap/pcap"
)

// Role says which daemon a member is.
type Role string

// The roles.
const (
	Agent     Role = "agent"
	Federator Role = "federator"
	// Standby is an agent that waits to take over its datacenter. Peers send it nothing.
	Standby Role = "standby"
)

// Member is one daemon. Role and ID together identify it.
type Member struct {
	Role Role `json:"role"`
	// ID is an agent's datacenter, or a federator's id.
	ID string `json:"id"`
	// APIAddr is where it serves gRPC and JSON.
	APIAddr string `json:"api"`
	// RaftAddr is empty for an agent.
	RaftAddr string `json:"raft,omitempty"`
	// GossipAddr is the IP:PORT at which it gossips.
	GossipAddr string `json:"-"`
}

type identity struct {
	role Role
	id   string
}

func (m Member) identity() identity { return identity{m.Role, m.ID} }

// process is one run of a member, and its metadata. Each run has its own name in
// memberlist, which would refuse a known name on a new address until it had
// declared the old one dead. Among runs of one member, the latest stands for it.
type process struct {
	Member
	StartedUnixNano int64 `json:"started"`
}

func (p process) name() string {
	return fmt.Sprintf("%s/%s/%x", p.Role, p.ID, p.StartedUnixNano)
}

func (p process) encode() []byte {
	var meta bytes.Buffer
	encoder := json.NewEncoder(&meta)
	encoder.SetEscapeHTML(false) // It would make a name up to six times as long.
	_ = encoder.Encode(p)        // Strings and a number always encode.
	return meta.Bytes()
}

func decodeProcess(node *memberlist.Node) (process, error) {
	var p process
	if err := json.Unmarshal(node.Meta, &p); err != nil {
		return process{}, errors.New("its metadata is not GeoPCAP's")
	}
	p.GossipAddr = node.Address()
	return p, pcap.ValidateName("id", p.ID)
}

const (
	// maxLost is above the largest federation: 64 agents and their federators.
	maxLost = 128
	// lostFor is how long a vanished member is sought. Seeds are sought for ever.
	lostFor = 24 * time.Hour
)

type loss struct {
	address string
	at      time.Time
}

// roster follows memberlist's events. It keeps copies, because memberlist goes on
// changing the nodes that it hands out.
type roster struct {
	// name is this process's in memberlist, whatever its role becomes.
	name string

	mu   sync.Mutex
	self process
	live map[string]process // by name
	lost *simplelru.LRU[identity, loss]
}

func newRoster(self process) (*roster, error) {
	lost, err := simplelru.NewLRU[identity, loss](maxLost, nil)
	return &roster{name: self.name(), self: self, live: map[string]process{}, lost: lost}, err
}

func (r *roster) own() process {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.self
}

// NotifyAlive keeps out nodes of other programs.
func (*roster) NotifyAlive(node *memberlist.Node) error {
	_, err := decodeProcess(node)
	return err
}

func (r *roster) NotifyJoin(node *memberlist.Node) {
	p, err := decodeProcess(node)
	if err != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.live[node.Name] = p
	r.lost.Remove(p.identity())
}

func (r *roster) NotifyUpdate(node *memberlist.Node) { r.NotifyJoin(node) }

func (r *roster) NotifyLeave(node *memberlist.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	gone, known := r.live[node.Name]
	delete(r.live, node.Name)
	if _, replaced := r.latest()[gone.identity()]; known && !replaced {
		r.lost.Add(gone.identity(), loss{gone.GossipAddr, time.Now()})
	}
}

func (r *roster) latest() map[identity]process {
	latest := make(map[identity]process, len(r.live))
	for name, p := range r.live {
		if other, seen := latest[p.identity()]; name != r.name && (!seen || p.StartedUnixNano > other.StartedUnixNano) {
			latest[p.identity()] = p
		}
	}
	latest[r.self.identity()] = r.self
	return latest
}

func (r *roster) members() []Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	var members []Member
	for _, p := range r.latest() {
		members = append(members, p.Member)
	}
	slices.SortFunc(members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Role, b.Role), cmp.Compare(a.ID, b.ID))
	})
	return members
}

func (r *roster) lostAddresses() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var addresses []string
	for _, l := range r.lost.Values() {
		if time.Since(l.at) < lostFor {
			addresses = append(addresses, l.address)
		}
	}
	return addresses
}

// usurper returns the address of a later process that claims to be this member.
func (r *roster) usurper() (address string, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.live {
		if p.Role != Standby && p.identity() == r.self.identity() && p.StartedUnixNano > r.self.StartedUnixNano {
			return p.GossipAddr, true
		}
	}
	return "", false
}
