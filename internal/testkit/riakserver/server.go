// Package riakserver stands in for Riak KV, of which no package can be had. It follows
// Riak's documentation of the HTTP API and the answers of a real Riak KV 3.2.2, and shares
// no code with the store or the proxy.
//
// Each datacenter is a cluster, which replicates to the others over a [lab.WAN]. There
// is no anti-entropy, and there are no indexes, data types or grants.
package riakserver

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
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
	// KeepTombstones is Riak's delete_mode. The default is 3 s.
	KeepTombstones time.Duration
	// Login turns security on, and with it TLS.
	Login *Login
}

// Server is the clusters together. It is safe for concurrent use.
type Server struct {
	config   Config
	clusters map[string]*cluster

	ctx     context.Context // ends with Close, and with it every message on its way
	stop    context.CancelFunc
	running sync.WaitGroup

	hashTime, hashed atomic.Int64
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
	http    *httptest.Server
	failing atomic.Bool
	phase   atomic.Int32

	mu      sync.Mutex
	objects *objects
	// primary is set aside while the node is down. Then objects are those of its fallback.
	primary *objects
	// fallbacks counts those that have stood in, each of which has its own name in a clock.
	fallbacks int
}

type objects = simplelru.LRU[objectID, object]

func newObjects() *objects {
	empty, _ := simplelru.NewLRU[objectID, object](maxObjects, nil) // fails only for a size below 1
	return empty
}

// Start listens on loopback, on a port for each node.
func Start(config Config) (*Server, error) {
	config.Nodes, config.KeepTombstones = cmp.Or(config.Nodes, 3), cmp.Or(config.KeepTombstones, 3*time.Second)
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
	n := &node{cluster: c, index: len(c.nodes), objects: newObjects()}
	n.http = &httptest.Server{Listener: listener, Config: &http.Server{Handler: n.handler(), ReadHeaderTimeout: time.Minute}}
	c.nodes = append(c.nodes, n)
	if c.server.config.Login != nil {
		n.http.StartTLS()
	} else {
		n.http.Start()
	}
	return nil
}

// URLs returns those of a datacenter's nodes.
func (s *Server) URLs(datacenter string) (urls []string) {
	for _, n := range s.clusters[datacenter].nodes {
		urls = append(urls, n.http.URL)
	}
	return urls
}

// Close stops every node.
func (s *Server) Close() {
	s.stop()
	for _, c := range s.clusters {
		for _, n := range c.nodes {
			_ = n.http.Config.Close()
			n.http.Close()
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
	return n.unreaped(id)
}

func (n *node) update(id objectID, change func(old object, actor string) object) object {
	n.mu.Lock()
	defer n.mu.Unlock()
	actor := n.cluster.name + "/" + strconv.Itoa(n.index)
	if n.primary != nil {
		actor += "/" + strconv.Itoa(n.fallbacks)
	}
	o := change(n.unreaped(id), actor)
	n.objects.Add(id, o)
	return o
}

// unreaped takes an old tombstone for a key that never was.
func (n *node) unreaped(id objectID) object {
	o, _ := n.objects.Get(id)
	if len(o.siblings) == 1 && o.siblings[0].deleted && time.Since(o.siblings[0].modified) > n.cluster.server.config.KeepTombstones {
		return object{}
	}
	return o
}
