package endpoint

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"net/netip"
)

// A Plan yields the addresses at which a node's listener may stand, best first.
// They follow from the node's address, so they outlast a restart.
type Plan func(node netip.AddrPort) iter.Seq[netip.AddrPort]

// LoopbackAddresses gives each node an address in 127.128.0.0/9, on the main
// listener's port. Two proxies on one host get different ones.
func LoopbackAddresses(main netip.AddrPort) Plan {
	const attempts = 8
	return func(node netip.AddrPort) iter.Seq[netip.AddrPort] {
		return func(yield func(netip.AddrPort) bool) {
			sum := sha256.Sum256([]byte(main.String() + " " + node.String()))
			for i := range attempts {
				b := sum[3*i:]
				ip := netip.AddrFrom4([4]byte{127, 128 | b[0], b[1], 1 + b[2]%254})
				if !yield(netip.AddrPortFrom(ip, main.Port())) {
					return
				}
			}
		}
	}
}

// Ports gives each node a port from first to last, on one address.
func Ports(ip netip.Addr, first, last uint16) Plan {
	count := uint32(last-first) + 1
	return func(node netip.AddrPort) iter.Seq[netip.AddrPort] {
		return func(yield func(netip.AddrPort) bool) {
			sum := sha256.Sum256([]byte(node.String()))
			start := binary.BigEndian.Uint32(sum[:]) % count
			for i := range count {
				if !yield(netip.AddrPortFrom(ip, first+uint16((start+i)%count))) {
					return
				}
			}
		}
	}
}
