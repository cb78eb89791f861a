package riakserver

import (
	"context"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net/http"
	"slices"
)

// refusal is an answer with Riak's status and words.
type refusal struct {
	status  int
	message string
}

func timedOut() *refusal { return &refusal{http.StatusServiceUnavailable, "request timed out"} }

func unsatisfied(name string, got, wanted int) *refusal {
	return &refusal{http.StatusServiceUnavailable, fmt.Sprintf("%s-value unsatisfied: %d/%d", name, got, wanted)}
}

// replicasOf returns those that work. A key's replicas are on consecutive nodes, one on each.
func (c *cluster) replicasOf(id objectID, rules properties) (up []*node) {
	first := int(crc32.ChecksumIEEE([]byte(id.bucket.bucketType + "/" + id.bucket.name + "/" + id.key)))
	for i := range min(rules.NVal, len(c.nodes)) {
		if n := c.nodes[(first+i)%len(c.nodes)]; !n.failing.Load() {
			up = append(up, n)
		}
	}
	return up
}

type readOptions struct {
	r          int
	notFoundOK bool
}

// read asks every replica, and answers after r of them. Then it hears the others,
// and repairs those that were behind.
func (n *node) read(ctx context.Context, id objectID, rules properties, options readOptions) (object, *refusal) {
	replicas := n.cluster.replicasOf(id, rules)
	if len(replicas) < options.r {
		return object{}, unsatisfied("R", len(replicas), options.r)
	}
	type reply struct {
		from   *node
		object object
	}
	server, replies, answer := n.cluster.server, make(chan reply, len(replicas)), make(chan object, len(replicas))
	for _, replica := range replicas {
		go func() {
			server.hop(n, replica)
			o := replica.load(id)
			server.hop(replica, n)
			replies <- reply{replica, o}
		}()
	}
	go func() {
		var newest object
		var heard []reply
		counted := 0
		for range replicas {
			r := <-replies
			heard, newest = append(heard, r), newest.merged(r.object, rules)
			if options.notFoundOK || len(r.object.siblings) > 0 {
				counted++
			}
			if counted >= options.r || len(heard) == len(replicas) {
				answer <- newest
			}
		}
		for _, r := range heard {
			if !r.object.clock.descends(newest.clock) {
				go n.send(r.from, id, newest, rules)
			}
		}
	}()
	select {
	case o := <-answer:
		return o, nil
	case <-ctx.Done():
		return object{}, timedOut()
	}
}

// write has one replica apply the write and pass it on, and answers after w have it.
func (n *node) write(ctx context.Context, id objectID, rules properties, w int, seen clock, s sibling) (object, *refusal) {
	c := n.cluster
	replicas := c.replicasOf(id, rules)
	if len(replicas) < w {
		return object{}, unsatisfied("DW", len(replicas), w)
	}
	coordinator := n
	if !slices.Contains(replicas, n) {
		coordinator = replicas[rand.IntN(len(replicas))]
	}
	c.server.hop(n, coordinator)
	defer c.server.hop(coordinator, n)
	o := coordinator.update(id, func(old object, actor string) object { return old.written(actor, seen, s, rules) })
	if rules.inRealtime() {
		for _, sink := range c.sinks {
			sink.TrySend(replicated{id, o}) // see maxQueued
		}
	}
	acknowledged := make(chan struct{}, len(replicas))
	for _, replica := range replicas {
		go func() {
			coordinator.send(replica, id, o, rules)
			c.server.hop(replica, coordinator)
			acknowledged <- struct{}{}
		}()
	}
	for range w {
		select {
		case <-acknowledged:
		case <-ctx.Done():
			return object{}, timedOut()
		}
	}
	return o, nil
}

func (n *node) send(to *node, id objectID, o object, rules properties) {
	n.cluster.server.hop(n, to)
	to.update(id, func(old object, _ string) object { return old.merged(o, rules) })
}

// absorb takes an object from another cluster, by this one's rules for the bucket.
func (c *cluster) absorb(r replicated) {
	rules := c.propertiesOf(r.id.bucket)
	receiver := c.nodes[rand.IntN(len(c.nodes))]
	for _, replica := range c.replicasOf(r.id, rules) {
		go receiver.send(replica, r.id, r.object, rules)
	}
}
