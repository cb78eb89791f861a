package discovery

import (
	"net/netip"
	"slices"
)

// View is how one client is shown the other nodes. A nil view shows none.
type View struct {
	Ring
	// Endpoints has the proxy's address for each node that is shown, by the node's own.
	Endpoints map[netip.AddrPort]netip.AddrPort
}

// Hides reports whether the node is known, and not shown.
func (v *View) Hides(node netip.AddrPort) bool {
	return v == nil || slices.ContainsFunc(v.Peers, func(n Node) bool { return n.Address == node && !v.shows(n) })
}

func (v *View) shows(n Node) bool { return v.Endpoints[n.Address].IsValid() }

func (v *View) isWhole() bool {
	return v != nil && !slices.ContainsFunc(v.Peers, func(n Node) bool { return !v.shows(n) })
}

// endpointOf finds the node that a row of peers is about, whatever was selected.
func (v *View) endpointOf(row [][]byte, layout Layout) (netip.AddrPort, bool) {
	if v == nil {
		return netip.AddrPort{}, false
	}
	i := slices.IndexFunc(v.Peers, func(n Node) bool {
		if id := slices.Index(layout, hostID); id >= 0 {
			return string(row[id]) == n.hostID
		}
		for column, cell := range row {
			if layout[column] == address && (ipOf(cell) == n.gossip || ipOf(cell) == n.Address.Addr()) && cell != nil {
				return true
			}
		}
		return false
	})
	if i < 0 {
		return netip.AddrPort{}, false
	}
	endpoint, shown := v.Endpoints[v.Peers[i].Address]
	return endpoint, shown
}
