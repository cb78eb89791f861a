package transport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// OrHost returns the network, or [Host] in place of nil.
func OrHost(network Network) Network {
	if network == nil {
		return Host{}
	}
	return network
}

// Advertised returns the HOST:PORT at which peers reach a socket that was asked to
// bind listen and got bound. The host is advertise or, if that is empty, listen's
// own. A name stays a name, so that it can match a certificate.
func Advertised(listen string, bound net.Addr, advertise string) (string, error) {
	host, err := AdvertisedHost(listen, advertise)
	if err != nil {
		return "", err
	}
	_, port, err := net.SplitHostPort(bound.String())
	if err != nil {
		return "", err
	}
	return net.JoinHostPort(host, port), nil
}

// AdvertisedHost is the host of [Advertised], known before anything is bound. It
// refuses to guess one for a wildcard address.
func AdvertisedHost(listen, advertise string) (string, error) {
	host, _, err := SplitAddress(listen)
	if err != nil {
		return "", err
	}
	if advertise == "" {
		if isWildcard(host) {
			return "", fmt.Errorf("%s binds every interface: pass --advertise with the host at which peers reach it", listen)
		}
		return host, nil
	}
	host = strings.Trim(advertise, "[]")
	_, err = netip.ParseAddr(host)
	if isWildcard(host) || (err != nil && strings.ContainsAny(host, ":/ ")) {
		return "", fmt.Errorf("advertise: got %q, want one host name or IP address, without a port", advertise)
	}
	return host, nil
}

// SplitAddress reads HOST:PORT.
func SplitAddress(address string) (host string, port uint16, err error) {
	host, digits, splitErr := net.SplitHostPort(address)
	number, parseErr := strconv.ParseUint(digits, 10, 16)
	if splitErr != nil || parseErr != nil {
		return "", 0, fmt.Errorf("address: got %q, want HOST:PORT", address)
	}
	return host, uint16(number), nil
}

// Resolve returns at least one IP address for HOST:PORT, IPv4 first as in [net.Listen].
func Resolve(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, port, err := SplitAddress(address)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("resolve %s: %w", address, err)
	}
	resolved := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		resolved[i] = netip.AddrPortFrom(ip.Unmap(), port)
	}
	slices.SortStableFunc(resolved, func(a, b netip.AddrPort) int { return a.Addr().BitLen() - b.Addr().BitLen() })
	return resolved, nil
}

func isWildcard(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "" || (err == nil && ip.Unmap().IsUnspecified())
}

func isLoopback(ctx context.Context, address string) (bool, error) {
	host, _, err := SplitAddress(address)
	if err != nil || isWildcard(host) {
		return false, err
	}
	resolved, err := Resolve(ctx, address)
	if err != nil {
		return false, err
	}
	return !slices.ContainsFunc(resolved, func(a netip.AddrPort) bool { return !a.Addr().IsLoopback() }), nil
}
