package riakserver

// Phase is how far a node has come with starting.
type Phase int32

// The phases. A node that stops goes through them too.
const (
	Running Phase = iota
	// WithoutRoutes has its HTTP listener but not riak_kv, so every path is unknown.
	WithoutRoutes
	// WithoutVnodes knows the paths, and has no replica to ask.
	WithoutVnodes
)

// SetPhase changes how a node answers its clients.
func (s *Server) SetPhase(datacenter string, node int, phase Phase) {
	s.clusters[datacenter].nodes[node].phase.Store(int32(phase))
}

// SetFailing makes a node's replicas miss every write and fail every read, or ends that.
// The cluster takes the node to be up, so nothing stands in for it. It still takes requests.
func (s *Server) SetFailing(datacenter string, node int, failing bool) {
	s.clusters[datacenter].nodes[node].failing.Store(failing)
}

// SetDown has empty fallbacks stand in for a node's replicas, or has them hand back what they were given.
func (s *Server) SetDown(datacenter string, node int, down bool) {
	n := s.clusters[datacenter].nodes[node]
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case down && n.primary == nil:
		n.primary, n.objects = n.objects, newObjects()
		n.fallbacks++
	case !down && n.primary != nil:
		for _, id := range n.objects.Keys() {
			handed, _ := n.objects.Peek(id)
			own, _ := n.primary.Peek(id)
			n.primary.Add(id, own.merged(handed, n.cluster.propertiesOf(id.bucket)))
		}
		n.primary, n.objects = nil, n.primary
	}
}

func (n *node) isPrimary() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.primary == nil
}
