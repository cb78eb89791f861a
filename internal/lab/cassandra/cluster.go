package cassandra

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Cluster is a running cluster. Its nodes die with this process, even if that is killed.
type Cluster struct {
	config               Config
	java, jars           string
	dir                  workdir
	cqlPort, storagePort uint16
	certificates         Certificates
	nodes                []*Node

	stopRelays context.CancelFunc
	relays     sync.WaitGroup
	closed     atomic.Bool
}

// Start starts a cluster on free ports, and returns once every node serves clients
// and sees the others. The context limits the start only. After an error nothing is left.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	c := &Cluster{config: config.withDefaults(), stopRelays: func() {}}
	if err := c.start(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) start(ctx context.Context) (err error) {
	if err = c.config.validate(); err != nil {
		return err
	}
	if c.config.isOld() {
		c.java, err = findJava8()
	} else {
		c.java, err = findJava(ctx)
	}
	if err != nil {
		return err
	}
	if c.jars, err = install(ctx, c.config.Version, c.config.Progress); err != nil {
		return err
	}
	if c.dir, err = newWorkdir(); err != nil {
		return err
	}
	if err = c.layOut(); err != nil {
		return err
	}
	if err = c.issueCertificates(); err != nil {
		return err
	}
	if err = c.startRelays(); err != nil {
		return err
	}

	began := time.Now()
	fmt.Fprintf(c.config.Progress, "Starting Cassandra %s in %s\n", c.config.Version, strings.Join(c.config.Datacenters, ", "))
	for _, n := range c.nodes {
		if err = n.launch(); err != nil {
			return err
		}
	}
	if err = c.awaitReady(ctx); err != nil {
		return err
	}
	fmt.Fprintf(c.config.Progress, "Cassandra is up after %s\n", time.Since(began).Round(time.Second))
	return nil
}

// Datacenters returns the datacenters' names.
func (c *Cluster) Datacenters() []string { return slices.Clone(c.config.Datacenters) }

// Nodes returns a datacenter's nodes.
func (c *Cluster) Nodes(datacenter string) []*Node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *Node) bool { return n.datacenter != datacenter })
}

// Addresses returns the HOST:PORT of CQL on each of a datacenter's nodes.
func (c *Cluster) Addresses(datacenter string) []string {
	var addresses []string
	for _, n := range c.Nodes(datacenter) {
		addresses = append(addresses, n.Address())
	}
	return addresses
}

// Certificates returns the files that a client needs for TLS, if that is on.
func (c *Cluster) Certificates() Certificates { return c.certificates }

// ClientTLS returns a configuration that trusts the nodes and, for [MutualTLS], is
// trusted by them. It is nil without TLS.
func (c *Cluster) ClientTLS() *tls.Config { return c.certificates.client.Clone() }

// Close kills the nodes and deletes their data.
func (c *Cluster) Close() error {
	c.closed.Store(true)
	for _, n := range c.nodes {
		n.Kill()
	}
	c.stopRelays()
	c.relays.Wait()
	return c.dir.remove()
}
