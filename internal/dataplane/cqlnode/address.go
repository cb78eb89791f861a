// Package cqlnode connects to one Cassandra node, and reads what it knows of its cluster.
package cqlnode

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

const defaultPort = 9042

// Address is where a node, or a proxy in front of one, serves CQL.
type Address struct {
	Host string
	Port int
}

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

var hostName = regexp.MustCompile(`^[\w.-]+$`)

// ParseAddress reads HOST or HOST:PORT.
func ParseAddress(text string) (Address, error) {
	if strings.Contains(text, "@") {
		// Not quoted, since it may hold a password.
		return Address{}, errors.New("a Cassandra host contains '@': give HOST or HOST:PORT, and credentials separately")
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), strconv.Itoa(defaultPort)
	}
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return Address{}, fmt.Errorf("host %q is not HOST or HOST:PORT", text)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return Address{}, fmt.Errorf("host %q: the port must be a number from 1 to 65535", text)
	}
	return Address{Host: host, Port: int(number)}, nil
}
