package gossip

import (
	"cmp"
	"net"
	"slices"
	"time"
)

// announceTimeout bounds the wait for a change of role to go out. It goes on spreading afterwards.
const announceTimeout = 100 * time.Millisecond

// Rival is another process that claims to be this datacenter's active agent.
type Rival struct {
	Member
	// Since is when it became so, by its own clock. Peers turn to the latest.
	Since int64
	// Later is set if that is after this process did, or started.
	Later bool
}

// Rivals returns those that gossip believes alive, the latest first.
func (n *Node) Rivals() []Rival {
	r := n.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.rivals()
}

func (r *roster) rivals() (rivals []Rival) {
	for name, p := range r.live {
		if name != r.name && p.identity() == (identity{Agent, r.self.ID}) && !r.replaced(p) {
			rivals = append(rivals, Rival{p.Member, p.StartedUnixNano, p.StartedUnixNano > r.self.StartedUnixNano})
		}
	}
	slices.SortFunc(rivals, func(a, b Rival) int { return cmp.Compare(b.Since, a.Since) })
	return rivals
}

// replaced reports a process that must have died, since another has its address.
func (r *roster) replaced(p process) bool {
	for _, other := range r.live {
		if other.sharesAddress(p.Member) && other.StartedUnixNano > p.StartedUnixNano {
			return true
		}
	}
	return r.self.sharesAddress(p.Member)
}

// sharesAddress also knows a pod that has returned under its name, at another IP address.
func (m Member) sharesAddress(other Member) bool {
	host, _, _ := net.SplitHostPort(m.APIAddr)
	local := host == "localhost" || net.ParseIP(host).IsLoopback()
	return m.GossipAddr == other.GossipAddr || (m.APIAddr == other.APIAddr && !local)
}

// SetRole changes an agent between [Agent] and [Standby]. One that becomes active
// is later than every rival that it knows, whatever their clocks say.
func (n *Node) SetRole(role Role) {
	r := n.roster
	r.mu.Lock()
	unchanged := r.self.Role == role
	if r.self.Role = role; role == Agent && !unchanged {
		r.self.StartedUnixNano = time.Now().UnixNano()
		for _, p := range r.live {
			if p.identity() == r.self.identity() {
				r.self.StartedUnixNano = max(r.self.StartedUnixNano, p.StartedUnixNano+1)
			}
		}
	}
	r.mu.Unlock()
	if !unchanged {
		_ = n.list.UpdateNode(announceTimeout) // Its only error is that timeout.
	}
}
