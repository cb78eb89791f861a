package transport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// CheckAdvertisedName refuses a host name that stands for loopback here, as a Debian machine's
// own does, in a daemon that is meant for other machines: one that binds more than loopback, or
// joins a seed elsewhere. Gossip would tell its peers to seek it at their own loopback.
// What does not parse or resolve is left to those who use it.
func CheckAdvertisedName(ctx context.Context, gossip, advertise string, seeds []string) error {
	return checkAdvertisedName(gossip, advertise, seeds, func(address string) (netip.Addr, bool) {
		resolved, err := Resolve(ctx, address)
		if err != nil {
			return netip.Addr{}, false
		}
		return resolved[0].Addr(), true
	})
}

func checkAdvertisedName(gossip, advertise string, seeds []string, resolve func(address string) (netip.Addr, bool)) error {
	name, _ := AdvertisedHost(gossip, advertise)
	if _, notIP := netip.ParseAddr(name); name == "" || notIP == nil || strings.EqualFold(name, "localhost") {
		return nil
	}
	own, _ := resolve(net.JoinHostPort(name, "0"))
	if !own.IsLoopback() {
		return nil
	}
	bound, _, _ := SplitAddress(gossip)
	elsewhere := isWildcard(bound)
	for _, address := range append([]string{gossip}, seeds...) {
		ip, known := resolve(address)
		elsewhere = elsewhere || (known && !ip.IsLoopback())
	}
	if !elsewhere {
		return nil
	}
	return fmt.Errorf("advertise: %s resolves to the loopback address %s here, where no other machine can reach it: "+
		"pass --advertise with this machine's address, or correct /etc/hosts", name, own)
}
