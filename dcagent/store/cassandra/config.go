package cassandra

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

const (
	defaultKeyspace = "geopcap"
	defaultPort     = 9042
)

// Config says how to reach one datacenter of a cluster.
type Config struct {
	// Hosts are nodes of the datacenter, as HOST or HOST:PORT. The others are discovered.
	Hosts []string
	// Datacenter is Cassandra's name for it, as nodetool status shows.
	Datacenter string
	// Keyspace holds the probe table. The default is "geopcap".
	Keyspace string

	Username, Password string
	// TLS, if set, encrypts every connection. Nodes are verified by their IP address
	// unless it has a ServerName.
	TLS *tls.Config

	// Replication gives the replicas per datacenter of a keyspace that is yet to be
	// created. By default it follows the application's keyspaces.
	Replication map[string]int

	// Logger defaults to [slog.Default]. The driver logs to it at debug level.
	Logger *slog.Logger
}

var keyspaceName = regexp.MustCompile(`^\w{1,48}$`)

func (c Config) validate() error {
	switch {
	case len(c.Hosts) == 0:
		return errors.New("no Cassandra host is given")
	case c.Datacenter == "":
		return errors.New("no datacenter is given: use the name that nodetool status shows")
	case !keyspaceName.MatchString(c.Keyspace):
		return fmt.Errorf("keyspace %q is not a valid name: use 1 to 48 letters, digits and underscores", c.Keyspace)
	case isSystemKeyspace(c.Keyspace):
		return fmt.Errorf("keyspace %q is reserved for Cassandra: probes need one of their own", c.Keyspace)
	case c.Password != "" && c.Username == "":
		return errors.New("a Cassandra password is given without a username")
	}
	for datacenter, factor := range c.Replication {
		if factor < 1 {
			return fmt.Errorf("replication factor %d for datacenter %q must be at least 1", factor, datacenter)
		}
	}
	if len(c.Replication) > 0 && c.Replication[c.Datacenter] == 0 {
		return fmt.Errorf("replication has no factor for this datacenter, %q", c.Datacenter)
	}
	return nil
}

// contactPoint is a parsed entry of [Config.Hosts].
type contactPoint struct {
	host string
	port int
}

func (p contactPoint) String() string { return net.JoinHostPort(p.host, strconv.Itoa(p.port)) }

var hostName = regexp.MustCompile(`^[\w.-]+$`)

func parseContactPoint(text string) (contactPoint, error) {
	if strings.Contains(text, "@") {
		// Not quoted, since it may hold a password.
		return contactPoint{}, errors.New("a Cassandra host contains '@': give HOST or HOST:PORT, and credentials separately")
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), strconv.Itoa(defaultPort)
	}
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return contactPoint{}, fmt.Errorf("host %q is not HOST or HOST:PORT", text)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return contactPoint{}, fmt.Errorf("host %q: the port must be a number from 1 to 65535", text)
	}
	return contactPoint{host: host, port: int(number)}, nil
}
