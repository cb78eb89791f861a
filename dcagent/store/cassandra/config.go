package cassandra

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"

	"github.com/geopcap/geopcap/pcap"
)

const defaultKeyspace = "geopcap"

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
	case pcap.IsSystemKeyspace(strings.ToLower(c.Keyspace)):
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
