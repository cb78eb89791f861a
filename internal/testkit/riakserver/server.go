// Package riakserver stands in for Riak KV, of which no package can be had. It follows
// Riak's documentation of the HTTP API and riak_kv's answers, and shares no code with
// the store or the proxy.
//
// Each datacenter is a cluster, which replicates to the others over a [lab.WAN]. There
// are no fallback replicas, anti-entropy, indexes, data types or security.
package riakserver

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/internal/lab"
)

const (
	// Past maxObjects, a node forgets the least recently used.
	maxObjects = 1 << 16
	// Past maxQueued, writes never reach a cluster that is cut off, as when the realtime queue overflows.
	maxQueued = 1 << 14
)

// Config describes the clusters.
type Config struct {
	// WAN has a cluster in each of its datacenters. Without it there is one, in "dc1".
	WAN *lab.WAN
	// Nodes is the size of each cluster. The default is 3.
	Nodes int
	// Types are the bucket types besides "default".
	Types []string
	// Hop draws the time of one message between two nodes of a cluster. With it each
	// request also comes from a client on a random node, as in the paper's experiments.
	Hop func(from, to int) time.Duration
}

// Server is the clusters together. It is safe for concurrent use.
type Server struct {
	config   Config
	clusters map[string]*cluster

	ctx     context.Context // ends with Close, and with it every message on its way
	stop    context.CancelFunc
	running sync.WaitGroup
}

type cluster struct {
	server *Server
	name   string
	nodes  []*node
	sinks  map[string]*lab.Line[replicated]

	mu      sync.Mutex
	buckets map[bucketID]properties
}

type replicated struct {
	id     objectID
	object object
}

type node struct {
	cluster *cluster
	index   int
	url     string
	http    *http.Server
	down    atomic.Bool

	mu      sync.Mutex
	objects *simplelru.LRU[objectID, object]
}

// Start listens on loopback, on a port for each node.
func Start(config Config) (*Server, error) {
	config.Nodes = cmp.Or(config.Nodes, 3)
	s := &Server{config: config, clusters: map[string]*cluster{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	names := []string{"dc1"}
	if config.WAN != nil {
		names = config.WAN.Datacenters()
	}
	for _, name := range names {
		s.clusters[name] = &cluster{server: s, name: name, sinks: map[string]*lab.Line[replicated]{}, buckets: map[bucketID]properties{}}
	}
	for _, source := range s.clusters {
		for _, sink := range s.clusters {
			if source != sink {
				s.connect(source, sink)
			}
		}
	}
	for _, c := range s.clusters {
		for range config.Nodes {
			if err := c.addNode(); err != nil {
				s.Close()
				return nil, err
			}
		}
	}
	return s, nil
}

func (s *Server) connect(source, sink *cluster) {
	line := lab.NewLine[replicated](s.config.WAN, lab.Route{From: source.name, To: sink.name, Replication: true}, maxQueued)
	source.sinks[sink.name] = line
	s.running.Go(func() {
		_ = line.Run(s.ctx, func(r replicated) error { sink.absorb(r); return nil }) // ends only with Close
	})
}

func (c *cluster) addNode() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	objects, _ := simplelru.NewLRU[objectID, object](maxObjects, nil) // fails only for a size below 1
	n := &node{cluster: c, index: len(c.nodes), url: "http://" + listener.Addr().String(), objects: objects}
	n.http = &http.Server{Handler: n.routes(), ReadHeaderTimeout: time.Minute}
	c.nodes = append(c.nodes, n)
	c.server.running.Go(func() { _ = n.http.Serve(listener) }) // ends only with Close
	return nil
}

// URLs returns those of a datacenter's nodes.
func (s *Server) URLs(datacenter string) (urls []string) {
	for _, n := range s.clusters[datacenter].nodes {
		urls = append(urls, n.url)
	}
	return urls
}

// SetDown makes a node's replicas miss every write and answer no read, or ends that.
// The node still takes requests.
func (s *Server) SetDown(datacenter string, node int, down bool) {
	s.clusters[datacenter].nodes[node].down.Store(down)
}

// Close stops every node.
func (s *Server) Close() {
	s.stop()
	for _, c := range s.clusters {
		for _, n := range c.nodes {
			_ = n.http.Close()
		}
	}
	s.running.Wait()
}

// hop takes the time of one message within a cluster.
func (s *Server) hop(from, to *node) {
	if s.config.Hop == nil || from == to {
		return
	}
	timer := precise.NewTimer()
	defer timer.Close()
	_ = timer.SleepUntil(s.ctx, time.Now().Add(s.config.Hop(from.index, to.index))) // after Close, messages arrive at once
}

func (n *node) load(id objectID) object {
	n.mu.Lock()
	defer n.mu.Unlock()
	o, _ := n.objects.Get(id)
	return o
}

func (n *node) update(id objectID, change func(object) object) object {
	n.mu.Lock()
	defer n.mu.Unlock()
	old, _ := n.objects.Get(id)
	o := change(old)
	n.objects.Add(id, o)
	return o
}
