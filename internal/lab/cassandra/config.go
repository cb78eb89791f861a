// Package cassandra runs a real Cassandra cluster on this machine, without root.
// It needs Java, and Maven to fetch the server the first time.
//
// Every node has a loopback address of its own. macOS has only 127.0.0.1 until
// more are added, which is enough for one node; Start says how to add the rest.
package cassandra

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/geopcap/geopcap/internal/lab"
)

// The releases that are tested.
const (
	Version50 = "5.0.9"
	Version41 = "4.1.10"
	// These two need Java 8, in JAVA8_HOME.
	Version40  = "4.0.19"
	Version311 = "3.11.19"
)

// The superuser of a cluster with [Config.PasswordAuth].
const (
	Username = "cassandra"
	Password = "cassandra"
)

// Clients is their end of the links to nodes, with [Config.LinksByNode].
const Clients = "clients"

// maxNodes is generous: each node takes about a gigabyte.
const maxNodes = 32

// TLSMode says how clients must connect.
type TLSMode int

// The modes. With either kind of TLS, plain connections are refused.
const (
	NoTLS TLSMode = iota
	ServerTLS
	MutualTLS
)

// Config describes a cluster. The zero value is one node of 5.0 in dc1.
type Config struct {
	// Version defaults to [Version50].
	Version string
	// Datacenters defaults to those of the WAN, or else to dc1.
	Datacenters []string
	// NodesPerDatacenter defaults to 1.
	NodesPerDatacenter int
	// NodesIn gives some datacenters another number.
	NodesIn map[string]int
	// WAN delays the traffic between nodes, as replication. Clients are not delayed.
	WAN *lab.WAN
	// LinksByNode makes the WAN's links join nodes, by [Node.Name], in place of datacenters.
	// Clients then cross it too, from [Clients].
	LinksByNode bool
	// PasswordAuth turns on passwords and permissions.
	PasswordAuth bool
	TLS          TLSMode
	// Settings are keys of cassandra.yaml, which replace the lab's own.
	Settings map[string]any
	// Progress is told of the slow steps, one line each.
	Progress io.Writer
}

func (c Config) withDefaults() Config {
	c.Version = cmp.Or(c.Version, Version50)
	c.NodesPerDatacenter = cmp.Or(c.NodesPerDatacenter, 1)
	if len(c.Datacenters) == 0 && c.WAN != nil && !c.LinksByNode {
		c.Datacenters = c.WAN.Datacenters()
	}
	if len(c.Datacenters) == 0 {
		c.Datacenters = []string{"dc1"}
	}
	if c.Progress == nil {
		c.Progress = io.Discard
	}
	return c
}

func (c Config) isOld() bool { return c.Version == Version40 || c.Version == Version311 }

func (c Config) nodesIn(datacenter string) int {
	return cmp.Or(c.NodesIn[datacenter], c.NodesPerDatacenter)
}

func (c Config) nodes() (n int) {
	for _, datacenter := range c.Datacenters {
		n += c.nodesIn(datacenter)
	}
	return n
}

// datacenterName is what a Java properties file takes without escapes.
var datacenterName = regexp.MustCompile(`^[\w.'-]+$`)

func (c Config) validate() error {
	if !slices.Contains([]string{Version50, Version41, Version40, Version311}, c.Version) {
		return fmt.Errorf("version %q is not one that the lab runs: use %s, %s, %s or %s", c.Version, Version50, Version41, Version40, Version311)
	}
	if c.isOld() && c.TLS != NoTLS {
		return fmt.Errorf("the lab has no TLS for version %s, which cannot read PEM files", c.Version)
	}
	if n := c.nodes(); n < 1 || n > maxNodes {
		return fmt.Errorf("a cluster has 1 to %d nodes, not %d", maxNodes, n)
	}
	if c.LinksByNode && (c.WAN == nil || c.nodes() == 1) {
		return errors.New("links by node need a WAN and at least two nodes")
	}
	for i, name := range c.Datacenters {
		if !datacenterName.MatchString(name) {
			return fmt.Errorf("datacenter name %q must match %s", name, datacenterName)
		}
		if slices.Contains(c.Datacenters[:i], name) {
			return fmt.Errorf("datacenter %q is listed twice", name)
		}
	}
	return nil
}
