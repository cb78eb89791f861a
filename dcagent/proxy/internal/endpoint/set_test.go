package endpoint

import (
	"errors"
	"iter"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var first, second = netip.MustParseAddrPort("10.0.0.1:9042"), netip.MustParseAddrPort("10.0.0.2:9042")

func TestPortsTriesEachOnce(t *testing.T) {
	var ports []uint16
	for address := range Ports(netip.IPv6Loopback(), 65533, 65535)(first) {
		ports = append(ports, address.Port())
	}
	if slices.Sort(ports); !slices.Equal(ports, []uint16{65533, 65534, 65535}) {
		t.Errorf("got %v", ports)
	}
}

func TestLoopbackAddressesDifferByNodeAndProxy(t *testing.T) {
	seen := map[netip.AddrPort]bool{}
	for _, main := range []string{"127.0.0.1:9042", "127.0.0.2:9042"} {
		for _, node := range []netip.AddrPort{first, second} {
			for address := range LoopbackAddresses(netip.MustParseAddrPort(main))(node) {
				if seen[address] || address.Port() != 9042 || !netip.MustParsePrefix("127.128.0.0/9").Contains(address.Addr()) {
					t.Errorf("got %v", address)
				}
				seen[address] = true
			}
		}
	}
}

func TestListenerOutlastsAShortAbsence(t *testing.T) {
	anyPort := func(netip.AddrPort) iter.Seq[netip.AddrPort] {
		return slices.Values([]netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	}
	listeners := map[netip.AddrPort]*net.TCPListener{}
	set := NewSet(anyPort, func(l net.Listener, node netip.AddrPort) { listeners[node] = l.(*net.TCPListener) })
	defer set.Close()
	now := time.Now()
	set.now = func() time.Time { return now }
	isOpen := func(node netip.AddrPort) bool { return listeners[node].SetDeadline(time.Time{}) == nil }
	for _, node := range []netip.AddrPort{first, second} {
		if _, err := set.Open(node); err != nil {
			t.Fatal(err)
		}
	}

	set.Keep(nil)
	now = now.Add(grace / 2)
	set.Keep([]netip.AddrPort{first})
	now = now.Add(grace / 2)
	set.Keep(nil)
	if !isOpen(first) || isOpen(second) {
		t.Errorf("the node that came back is open: %v; the other: %v", isOpen(first), isOpen(second))
	}
	set.Close()
	if _, err := set.Open(second); isOpen(first) || !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
