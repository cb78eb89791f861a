//go:build linux

package faults_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/netns"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/standin"
)

const (
	ms = time.Millisecond
	// patience bounds every wait. It is no target: it allows for a machine that stalls.
	patience = 3 * time.Minute
	// shortDelay and longDelay are one way.
	shortDelay, longDelay = 1 * ms, 150 * ms

	standInAddress, proxyAddress = "127.0.0.1:9042", "127.0.0.1:9043"
	operator                     = "operator-tester"
	// fewProbes spares the machine, in a test that judges no hold.
	fewProbes = "--probe-rate=20"
)

// cluster is a federator and an agent in each of three datacenters, with mutual TLS.
type cluster struct {
	t           testing.TB
	wan         *lab.WAN
	binary, dir string
	seeds       string
	// stores has each datacenter's CQL address.
	stores             map[string]string
	federators, agents []*daemon
	daemons            []*daemon
}

// evenWAN has the same delay between any two datacenters.
func evenWAN(seed uint64, delay time.Duration) *lab.WAN {
	wan := lab.NewWAN(seed)
	setDelays(wan, delay)
	return wan
}

func setDelays(wan *lab.WAN, delay time.Duration) {
	for _, ends := range [][2]string{{"dc1", "dc2"}, {"dc1", "dc3"}, {"dc2", "dc3"}} {
		wan.Set(ends[0], ends[1], lab.Link{Delay: delay, Jitter: ms})
	}
}

func needReal(t testing.TB) {
	t.Helper()
	realtest.Need(t)
	if t, isTest := t.(*testing.T); isTest {
		t.Parallel()
	}
}

func newNetwork(t testing.TB, wan *lab.WAN) *netns.Network {
	t.Helper()
	network, err := netns.New(wan)
	if errors.Is(err, netns.ErrUnavailable) {
		realtest.Lacks(t, err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	return network
}

// newCluster starts nothing yet.
func newCluster(t testing.TB, wan *lab.WAN) *cluster {
	t.Helper()
	network := newNetwork(t, wan)
	c := &cluster{t: t, wan: wan, stores: map[string]string{}}
	var err error
	c.binary, err = releaseBinary()
	c.must(err)
	c.dir, err = os.MkdirTemp("", "geopcap-faults-") //nolint:usetesting // it outlives a failed test
	c.must(err)
	t.Cleanup(c.close)

	var seeds []string
	for i, datacenter := range wan.Datacenters() {
		c.federators = append(c.federators, c.add(federator, fmt.Sprint("fed", i+1), datacenter, network.Site(datacenter), 7400))
		c.agents = append(c.agents, c.add(agent, datacenter, datacenter, network.Site(datacenter), 7410))
		seeds = append(seeds, c.federators[i].address(1))
	}
	c.seeds = strings.Join(seeds, ",")
	c.makeAuthority(filepath.Join(c.dir, "tls"))
	c.connect()
	return c
}

func (c *cluster) add(role role, name, datacenter string, site *netns.Site, port uint16) *daemon {
	d := &daemon{cluster: c, role: role, name: name, datacenter: datacenter, site: site, port: port}
	d.dataDir = filepath.Join(c.dir, fmt.Sprintf("%v-%d", d, port))
	d.logPath = d.dataDir + ".log"
	c.daemons = append(c.daemons, d)
	return d
}

// connect gives each daemon a new client, with the operator's present files.
func (c *cluster) connect() {
	for _, d := range c.daemons {
		if d.conn != nil {
			_ = d.conn.Close()
		}
		d.conn = d.clientAs(operator)
	}
}

func (d *daemon) clientAs(holder string) *grpc.ClientConn {
	retry := grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: 100 * ms, Multiplier: 1, MaxDelay: 100 * ms}, MinConnectTimeout: patience}
	conn, err := grpc.NewClient("passthrough:///"+d.address(0), grpc.WithContextDialer(d.dial), grpc.WithConnectParams(retry),
		grpc.WithTransportCredentials(credentials.NewTLS(d.cluster.clientTLS(holder))), grpc.WithNoProxy())
	d.cluster.must(err)
	d.cluster.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (c *cluster) startFederators() *cluster {
	for _, f := range c.federators {
		f.start()
	}
	c.leader()
	return c
}

func (c *cluster) startAgentsOnStandIn(flags ...string) *cluster {
	store := memstore.New(c.wan)
	ctx, stop := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	c.t.Cleanup(func() {
		stop()
		serving.Wait()
		_ = store.Close()
	})
	for _, a := range c.agents {
		listener, err := a.site.Listen(standInAddress)
		c.must(err)
		serving.Go(func() { standin.Serve(ctx, listener, store, a.datacenter) })
		c.stores[a.datacenter] = standInAddress
		a.flags = flags
		a.start()
	}
	return c
}

// startCluster returns once there is a leader, to which every agent reports.
func startCluster(t testing.TB, wan *lab.WAN, agentFlags ...string) *cluster {
	t.Helper()
	c := newCluster(t, wan).startAgentsOnStandIn(agentFlags...).startFederators()
	c.awaitAgents()
	return c
}

// mend ends every fault of the network and the federators.
func (c *cluster) mend() {
	for _, f := range c.federators {
		c.eachLink(f, c.wan.Heal)
		f.signal(syscall.SIGCONT)
		f.start()
	}
}

// eachLink changes the links from a daemon's datacenter to the others.
func (c *cluster) eachLink(of *daemon, change func(own, other string)) {
	for _, other := range c.wan.Datacenters() {
		if other != of.datacenter {
			change(of.datacenter, other)
		}
	}
}

// run runs a client command in the datacenter of the first server.
func (c *cluster) run(line string, servers ...*daemon) (output string, err error) {
	var addresses []string
	for _, server := range servers {
		addresses = append(addresses, server.address(0))
	}
	args := append(strings.Fields(line+" --server "+strings.Join(addresses, ",")), c.tlsFlags(operator)...)
	return servers[0].runBeside(command(c.binary, args...))
}

// operate repeats a command until a federator takes it.
func (c *cluster) operate(line string) (output string) {
	c.t.Helper()
	c.await("geopcap "+line, func() (err error) {
		output, err = c.run(line, c.federators...)
		return err
	})
	return output
}

func (c *cluster) close() {
	for _, d := range c.daemons {
		d.kill()
	}
	if !c.t.Failed() {
		c.must(os.RemoveAll(c.dir))
		return
	}
	for _, d := range c.daemons {
		c.t.Logf("the end of the log of %v:\n%s", d, cmp.Or(d.lastLines(6), "(none)"))
	}
	c.t.Logf("the logs and data directories are kept in %s", c.dir)
}
