package transport

import (
	"net"
	"net/netip"
	"strings"
	"testing"
)

func TestANameForLoopbackIsNotAdvertisedToOtherMachines(t *testing.T) {
	hosts := map[string]string{"debian": "127.0.1.1", "localhost": "127.0.0.1", "db1": "192.0.2.1", "fed1": "192.0.2.9"}
	resolve := func(address string) (netip.Addr, bool) {
		host, _, _ := net.SplitHostPort(address)
		if ip, named := hosts[host]; named {
			host = ip
		}
		ip, err := netip.ParseAddr(host)
		return ip, err == nil
	}
	for _, c := range []struct {
		gossip, advertise, seed string
		refused                 bool
	}{
		{"0.0.0.0:7411", "debian", "", true},
		{":7411", "debian", "", true},
		{"192.0.2.1:7411", "debian", "", true},
		{"debian:7411", "", "fed1:7401", true},
		{"debian:7411", "", "debian:7401", false},
		{"debian:7411", "", "unknown:7401", false},
		{"0.0.0.0:7411", "db1", "fed1:7401", false},
		{"0.0.0.0:7411", "localhost", "", false},
		{"0.0.0.0:7411", "127.0.0.1", "", false},
	} {
		err := checkAdvertisedName(c.gossip, c.advertise, strings.Fields(c.seed), resolve)
		if (err != nil) != c.refused || (err != nil && !strings.Contains(err.Error(), "debian resolves to the loopback address 127.0.1.1")) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
