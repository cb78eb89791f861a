// Package memstore is a replicated last-write-wins store in memory, with one replica
// in each datacenter of a [lab.WAN]. It stands in for Cassandra where there is no Java.
package memstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/internal/lab"
)

const (
	// MaxRows bounds the application's rows. Past it, the least recently used is forgotten.
	MaxRows = 1 << 15
	// MaxRowBytes bounds a row's table, key and value together.
	MaxRowBytes = 1024
	// MaxHints is how many writes wait for a replica that is cut off. Later ones never
	// reach it, as after Cassandra's hint window.
	MaxHints = 1 << 14

	// An operation takes about what it does on a quiet Cassandra node.
	leastServiceTime, meanServiceJitter = 300 * time.Microsecond, 150 * time.Microsecond
)

var (
	// ErrUnavailable is the error of a read at [All] across a cut.
	ErrUnavailable = errors.New("a replica is unreachable")
	// ErrClosed is the error of any operation after Close.
	ErrClosed = errors.New("the store is closed")
)

// Level says which replicas a read asks.
type Level int

// The levels, which are Cassandra's LOCAL_ONE and ALL.
const (
	Local Level = iota
	All
)

// Cluster is the replicas together. It is safe for concurrent use.
type Cluster struct {
	wan      *lab.WAN
	replicas []*replica
	clock    atomic.Int64 // orders the application's writes

	closed  atomic.Bool
	stop    context.CancelFunc
	running sync.WaitGroup
}

// New starts a replica in each of the datacenters, by default those of the WAN.
func New(wan *lab.WAN, datacenters ...string) *Cluster {
	if len(datacenters) == 0 {
		datacenters = wan.Datacenters()
	}
	ctx, stop := context.WithCancel(context.Background())
	c := &Cluster{wan: wan, stop: stop}
	for _, name := range datacenters {
		c.replicas = append(c.replicas, newReplica(name))
	}
	for _, from := range c.replicas {
		for _, to := range c.replicas {
			if from == to {
				continue
			}
			line := lab.NewLine[mutation](wan, from.routeTo(to), MaxHints)
			from.peers = append(from.peers, line)
			c.running.Go(func() {
				_ = line.Run(ctx, func(m mutation) error { to.receive(m); return nil }) // ends only with ctx
			})
		}
	}
	return c
}

// Close stops replication.
func (c *Cluster) Close() error {
	c.closed.Store(true)
	c.stop()
	c.running.Wait()
	return nil
}

// Write sets a key in one datacenter, and returns without waiting for the others.
func (c *Cluster) Write(ctx context.Context, datacenter, table, key, value string) error {
	if size := len(table) + len(key) + len(value); size > MaxRowBytes {
		return fmt.Errorf("a row of %d bytes is over the limit of %d", size, MaxRowBytes)
	}
	id, written := rowID{table, key}, cell{value: value, version: c.clock.Add(1)}
	local, err := c.serve(ctx, datacenter)
	if err != nil {
		return err
	}
	local.commit(func(r *replica) { r.put(id, written) })
	return nil
}

// WriteEverywhere returns once every datacenter has answered, as a write at EACH_QUORUM
// does. Across a cut it fails with [ErrUnavailable], and may have been stored.
func (c *Cluster) WriteEverywhere(ctx context.Context, datacenter, table, key, value string) error {
	if err := c.Write(ctx, datacenter, table, key, value); err != nil {
		return err
	}
	local, id := c.replicas[c.indexOf(datacenter)], rowID{table, key}
	newest, _, err := c.askAll(ctx, local, id)
	if err != nil {
		return err
	}
	for _, r := range c.replicas {
		r.put(id, newest)
	}
	return nil
}

func (c *Cluster) indexOf(datacenter string) int {
	return slices.IndexFunc(c.replicas, func(r *replica) bool { return r.datacenter == datacenter })
}

// Read returns a key's value, which is empty if there is none.
func (c *Cluster) Read(ctx context.Context, datacenter, table, key string, level Level) (string, error) {
	local, err := c.serve(ctx, datacenter)
	if err != nil {
		return "", err
	}
	id := rowID{table, key}
	if level == Local {
		return local.get(id).value, nil
	}
	newest, agreed, err := c.askAll(ctx, local, id)
	if err != nil || agreed {
		return newest.value, err
	}
	// The first round brought only digests; a second fetches the values.
	if newest, _, err = c.askAll(ctx, local, id); err != nil {
		return "", err
	}
	for _, r := range c.replicas {
		r.put(id, newest)
	}
	return newest.value, nil
}

// serve spends an operation's service time, and returns the datacenter's replica.
func (c *Cluster) serve(ctx context.Context, datacenter string) (*replica, error) {
	if c.closed.Load() {
		return nil, ErrClosed
	}
	i := c.indexOf(datacenter)
	if i < 0 {
		var names []string
		for _, r := range c.replicas {
			names = append(names, r.datacenter)
		}
		return nil, fmt.Errorf("the store has no datacenter %q, only %q", datacenter, names)
	}
	timer := precise.NewTimer()
	defer timer.Close()
	service := leastServiceTime + time.Duration(rand.ExpFloat64()*float64(meanServiceJitter))
	return c.replicas[i], timer.SleepUntil(ctx, time.Now().Add(service))
}

// askAll takes one round trip to every replica. Each answers with what it has when
// the question arrives.
func (c *Cluster) askAll(ctx context.Context, local *replica, id rowID) (newest cell, agreed bool, err error) {
	type question struct {
		to      *replica
		arrives time.Time
	}
	start := time.Now()
	answered := start
	var questions []question
	for _, r := range c.replicas {
		route := local.routeTo(r)
		if c.wan.IsCut(route.From, route.To) || c.wan.IsCut(route.To, route.From) {
			return cell{}, false, fmt.Errorf("%w: %s from %s", ErrUnavailable, route.To, route.From)
		}
		arrives := start.Add(c.wan.Delay(route))
		questions = append(questions, question{r, arrives})
		if back := arrives.Add(c.wan.Delay(route.Back())); back.After(answered) {
			answered = back
		}
	}
	slices.SortFunc(questions, func(a, b question) int { return a.arrives.Compare(b.arrives) })

	timer := precise.NewTimer()
	defer timer.Close()
	agreed = true
	for i, q := range questions {
		if err := timer.SleepUntil(ctx, q.arrives); err != nil {
			return cell{}, false, err
		}
		answer := q.to.get(id)
		agreed = agreed && (i == 0 || answer == newest)
		if answer.version > newest.version {
			newest = answer
		}
	}
	if err := timer.SleepUntil(ctx, answered); err != nil {
		return cell{}, false, err
	}
	return newest, agreed, nil
}
