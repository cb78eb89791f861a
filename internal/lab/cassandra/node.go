package cassandra

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

// Node is one Cassandra process.
type Node struct {
	cluster    *Cluster
	datacenter string
	listen     netip.Addr
	broadcast  netip.Addr // where peers connect: the relay, if there is a WAN
	token      int64
	dir        string

	mu      sync.Mutex
	process *process // nil while stopped
}

// Address returns the HOST:PORT of the node's CQL service.
func (n *Node) Address() string {
	return netip.AddrPortFrom(n.forClients(), n.cluster.cqlPort).String()
}

// Name tells the node from the cluster's others: node1, node2 and so on.
func (n *Node) Name() string { return filepath.Base(n.dir) }

func (n *Node) forClients() netip.Addr {
	if n.cluster.config.LinksByNode {
		return n.broadcast
	}
	return n.listen
}

// Start starts a stopped node on its old data and addresses. It returns once the
// running nodes all serve clients and see each other.
func (n *Node) Start(ctx context.Context) error {
	if err := n.launch(); err != nil {
		return err
	}
	if err := n.cluster.awaitReady(ctx); err != nil {
		n.Kill()
		return err
	}
	return nil
}

// Stop shuts the node down cleanly, or kills it when the context ends.
func (n *Node) Stop(ctx context.Context) error {
	p := n.current()
	if p == nil {
		return nil
	}
	defer n.Kill()
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // fails if it has exited already
	select {
	case <-p.exited:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("stop node %s: %w", n.Address(), ctx.Err())
	}
}

// Kill ends the node at once, as a crash would.
func (n *Node) Kill() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.process != nil {
		n.process.kill()
		n.process = nil
	}
}

func (n *Node) internodeAddress() netip.AddrPort {
	return netip.AddrPortFrom(n.broadcast, n.cluster.storagePort)
}

// gossipName is how seed lists and logs name the node. Ports came with 4.0.
func (n *Node) gossipName() string {
	if n.cluster.config.Version == Version311 {
		return n.broadcast.String()
	}
	return n.internodeAddress().String()
}

func (n *Node) current() *process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.process
}

func (n *Node) launch() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.cluster.closed.Load() {
		return errors.New("the cluster is closed")
	}
	if n.process != nil && n.process.running() {
		return fmt.Errorf("node %s is already running", n.Address())
	}
	if err := n.writeConfiguration(); err != nil {
		return err
	}
	args, err := n.javaArguments()
	if err != nil {
		return err
	}
	n.process, err = startProcess(tether, n.dir, n.cluster.java, args...)
	return err
}

// ready returns what the node still lacks. No table tells which peers a node takes
// to be alive, so that comes from its log.
func (n *Node) ready(log []byte) error {
	if !bytes.Contains(log, []byte("Startup complete")) {
		return errors.New("it is still starting")
	}
	for _, peer := range n.cluster.nodes {
		if peer == n || peer.current() == nil {
			continue
		}
		last := func(state string) int {
			return bytes.LastIndex(log, fmt.Appendf(nil, "/%s is now %s", peer.gossipName(), state))
		}
		if last("UP") <= last("DOWN") {
			return fmt.Errorf("it does not see node %s", peer.Address())
		}
	}
	session, err := n.Client().CreateSession()
	if err != nil {
		return err
	}
	defer session.Close()
	// A peer that is up may not be in the ring yet, and until then its datacenter is refused.
	peers, placed := session.Query("SELECT tokens FROM system.peers").Iter(), 0
	for tokens := []string(nil); peers.Scan(&tokens); {
		placed += min(len(tokens), 1)
	}
	if err := peers.Close(); err != nil {
		return err
	}
	if placed < len(n.cluster.nodes)-1 {
		return fmt.Errorf("its ring has %d of its %d peers", placed, len(n.cluster.nodes)-1)
	}
	return nil
}

const (
	pollInterval = 200 * time.Millisecond
	// startTimeout allows for a busy machine; three nodes usually take 20 s.
	startTimeout = 4 * time.Minute
)

// awaitReady waits for every node that was started, and fails as soon as one exits.
func (c *Cluster) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		var waiting error
		var log []byte
		for _, n := range c.nodes {
			switch p := n.current(); {
			case p == nil:
			case !p.running():
				return fmt.Errorf("the Cassandra node %s ended (%s):\n%s", n.Address(), p.cmd.ProcessState, cause(p.output()))
			case waiting == nil:
				log = p.output()
				if err := n.ready(log); err != nil {
					waiting = fmt.Errorf("the Cassandra node %s is not ready: %w", n.Address(), err)
				}
			}
		}
		if waiting == nil {
			return nil
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			if errors.Is(ctx.Err(), context.Canceled) {
				return ctx.Err()
			}
			return fmt.Errorf("%w (%w):\n%s", waiting, ctx.Err(), cause(log))
		}
	}
}
