package discovery

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// The statements whose results make a [Ring]. Any user may run them.
const (
	SelectLocal       = "SELECT data_center, host_id, broadcast_address, rpc_address, release_version FROM system.local"
	SelectPeers       = "SELECT data_center, host_id, peer, native_address, native_port FROM system.peers_v2"
	SelectLegacyPeers = "SELECT data_center, host_id, peer, rpc_address FROM system.peers"
)

// Node is a member of the cluster, by its true names.
type Node struct {
	// Address is that of its CQL port.
	Address    netip.AddrPort
	Datacenter string
	// Release is known only of the node that was asked.
	Release string

	hostID string
	gossip netip.Addr
}

// Ring is the cluster, as one node knows it.
type Ring struct {
	Self  Node
	Peers []Node
	// Direct is false if the node was reached at another address than it goes by. Then
	// a balancer or NAT stands before the cluster, and the ring has no peers to dial.
	Direct bool
}

// ReadRing takes the answers of the node that was reached at an address. It reports
// false if they do not describe that node.
func ReadRing(reached netip.AddrPort, local, peers message.Rows) (Ring, bool) {
	self := nodesOf(local, reached.Port())
	if len(self) != 1 {
		return Ring{}, false
	}
	ring := Ring{Self: self[0], Direct: self[0].Address == reached}
	if ring.Direct {
		// A row with its own address was left behind by a node that this one replaced.
		ring.Peers = slices.DeleteFunc(nodesOf(peers, reached.Port()), func(n Node) bool { return n.Address == reached })
	}
	return ring, true
}

// PeerDatacenters returns nil unless the ring is direct.
func (r Ring) PeerDatacenters() map[netip.AddrPort]string {
	if !r.Direct {
		return nil
	}
	datacenters := map[netip.AddrPort]string{}
	for _, node := range r.Peers {
		datacenters[node.Address] = node.Datacenter
	}
	return datacenters
}

// nodesOf skips the incomplete rows that gossip leaves at times, as drivers do.
func nodesOf(rows message.Rows, defaultPort uint16) (nodes []Node) {
	if len(rows.Columns) != rows.Width {
		return nil
	}
	for row := range rows.All() {
		var node Node
		var ip netip.Addr
		port := defaultPort
		for i, cell := range row {
			switch rows.Columns[i].Name {
			case "data_center":
				node.Datacenter = string(cell)
			case "release_version":
				node.Release = string(cell)
			case "host_id":
				node.hostID = string(cell)
			case "peer", "broadcast_address":
				node.gossip = ipOf(cell)
			case "native_address", "rpc_address":
				ip = ipOf(cell)
			case "native_port":
				if len(cell) == 4 {
					port = binary.BigEndian.Uint16(cell[2:])
				}
			}
		}
		if ip.IsUnspecified() {
			ip = node.gossip
		}
		if node.Address = netip.AddrPortFrom(ip, port); ip.IsValid() && node.hostID != "" && node.Datacenter != "" {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func ipOf(cell []byte) netip.Addr {
	ip, _ := netip.AddrFromSlice(cell)
	return ip.Unmap()
}
