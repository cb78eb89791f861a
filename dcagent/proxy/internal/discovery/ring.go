package discovery

import (
	"encoding/binary"
	"net/netip"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// The statements whose results make a [Ring]. Any user may run them.
const (
	SelectLocal       = "SELECT data_center, host_id, broadcast_address, rpc_address FROM system.local"
	SelectPeers       = "SELECT data_center, host_id, peer, native_address, native_port FROM system.peers_v2"
	SelectLegacyPeers = "SELECT data_center, host_id, peer, rpc_address FROM system.peers"
)

// Node is a member of the cluster, by its true names.
type Node struct {
	// Address is that of its CQL port.
	Address netip.AddrPort

	datacenter, hostID string
	gossip             netip.Addr
}

// Ring is the other nodes, as one node knows them.
type Ring struct {
	// Near are in its datacenter, and Far are not.
	Near, Far []Node
}

// ReadRing takes the answers of the node that was reached at an address. It reports
// false if the node goes by another: then a balancer or NAT stands before the
// cluster, and the addresses of its peers are of no use.
func ReadRing(reached netip.AddrPort, local, peers message.Rows) (Ring, bool) {
	self := nodesOf(local, reached.Port())
	if len(self) != 1 || self[0].Address != reached {
		return Ring{}, false
	}
	var ring Ring
	for _, node := range nodesOf(peers, reached.Port()) {
		switch {
		case node.Address == reached: // left behind by a node that this one replaced
		case node.datacenter == self[0].datacenter:
			ring.Near = append(ring.Near, node)
		default:
			ring.Far = append(ring.Far, node)
		}
	}
	return ring, true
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
				node.datacenter = string(cell)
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
		if node.Address = netip.AddrPortFrom(ip, port); ip.IsValid() && node.hostID != "" && node.datacenter != "" {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func ipOf(cell []byte) netip.Addr {
	ip, _ := netip.AddrFromSlice(cell)
	return ip.Unmap()
}
