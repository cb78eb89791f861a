package upstream

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// mostKnown is beyond any cluster, and bounds what changing addresses leave behind.
const mostKnown = 8192

// ElsewhereError is the cause when a node is well, but in another datacenter than the proxy's.
type ElsewhereError struct{ Datacenter, Own string }

func (e *ElsewhereError) Error() string {
	return fmt.Sprintf("it is in datacenter %q, not %q: list only local nodes as upstreams", e.Datacenter, e.Own)
}

// Roster knows the nodes' datacenters, and which is the proxy's own. It is safe for concurrent use.
type Roster struct {
	upstreams []string
	given     func() string

	mu          sync.Mutex
	datacenters map[netip.AddrPort]string
	// reached has what each upstream last resolved to.
	reached map[string]netip.AddrPort
	// members are the cluster's nodes, if they can be dialled at the addresses that they publish.
	members map[netip.AddrPort]string
}

// NewRoster takes a function that returns the proxy's datacenter, or "" while that is
// unknown. Then it is that of the first upstream whose datacenter is known.
func NewRoster(upstreams []string, given func() string) *Roster {
	r := &Roster{
		upstreams: slices.Clone(upstreams), given: given,
		datacenters: map[netip.AddrPort]string{}, reached: map[string]netip.AddrPort{},
	}
	for _, upstream := range upstreams {
		if address, err := netip.ParseAddrPort(upstream); err == nil {
			r.reached[upstream] = address
		}
	}
	return r
}

// Learn takes the datacenter of the node that was reached at an address, and those of its peers.
// Without peers, which is not the same as with none, the members stay as they were.
func (r *Roster) Learn(node netip.AddrPort, datacenter string, peers map[netip.AddrPort]string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.datacenters) > mostKnown {
		clear(r.datacenters)
	}
	maps.Copy(r.datacenters, peers)
	r.datacenters[node] = datacenter
	if peers != nil {
		r.members = maps.Clone(peers)
		r.members[node] = datacenter
	}
}

// InDoubt reports whether a node's datacenter is unknown, and could be the wrong one.
func (r *Roster) InDoubt(node netip.AddrPort) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.datacenters[node] == "" && (len(r.upstreams) > 1 || r.given() != "")
}

// Check returns an [ElsewhereError] if the node is known to be in another datacenter.
func (r *Roster) Check(node netip.AddrPort) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if datacenter, own := r.datacenters[node], r.own(); datacenter != "" && own != "" && datacenter != own {
		return &ElsewhereError{datacenter, own}
	}
	return nil
}

// Members returns the cluster's nodes in the proxy's datacenter and in the others, each sorted.
func (r *Roster) Members() (near, far []netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	own := r.own()
	for _, node := range slices.SortedFunc(maps.Keys(r.members), netip.AddrPort.Compare) {
		if r.members[node] == own {
			near = append(near, node)
		} else {
			far = append(far, node)
		}
	}
	return near, far
}

// Export returns what each upstream resolved to, and the members' datacenters.
func (r *Roster) Export() (reached map[string]netip.AddrPort, members map[netip.AddrPort]string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.reached), maps.Clone(r.members)
}

// Import takes what an earlier proxy's roster exported.
func (r *Roster) Import(reached map[string]netip.AddrPort, members map[netip.AddrPort]string) {
	for upstream, node := range reached {
		r.resolved(upstream, node)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if maps.Copy(r.datacenters, members); members != nil {
		r.members = members
	}
}

func (r *Roster) own() string {
	if given := r.given(); given != "" {
		return given
	}
	for _, upstream := range r.upstreams {
		if datacenter := r.datacenters[r.reached[upstream]]; datacenter != "" {
			return datacenter
		}
	}
	return ""
}

func (r *Roster) resolved(upstream string, node netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.Contains(r.upstreams, upstream) {
		r.reached[upstream] = node
	}
}

// nameOf returns the upstream that led to the node, if any did.
func (r *Roster) nameOf(node netip.AddrPort) (string, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.upstreams, func(upstream string) bool { return r.reached[upstream] == node })
	if i < 0 {
		return "", false
	}
	return r.upstreams[i], true
}
