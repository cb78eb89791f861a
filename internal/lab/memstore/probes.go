package memstore

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

// Probes returns the store of the datacenter's agent. Closing it leaves the cluster running.
func (c *Cluster) Probes(datacenter string) store.Store {
	return &probes{cluster: c, datacenter: datacenter}
}

type probes struct {
	cluster    *Cluster
	datacenter string
	closed     atomic.Bool
}

func (p *probes) Prepare(ctx context.Context) error {
	_, err := p.serve(ctx, 0)
	return err
}

func (p *probes) Write(ctx context.Context, key int, stamp store.Stamp) error {
	local, err := p.serve(ctx, key)
	if err != nil {
		return err
	}
	local.commit(func(r *replica) { r.putProbe(key, p.datacenter, stamp) })
	return nil
}

func (p *probes) Read(ctx context.Context, key int) (map[string]store.Stamp, error) {
	local, err := p.serve(ctx, key)
	if err != nil {
		return nil, err
	}
	return local.getProbes(key), nil
}

// ReadAt implements [store.LevelReader]. A datacenter has one replica, so a quorum of each is all of them.
func (p *probes) ReadAt(ctx context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	rows, err := p.Read(ctx, key)
	if err != nil || level == pcap.OwnLevel || level == pcap.LocalQuorum {
		return rows, err
	}
	for _, r := range p.cluster.replicas {
		merge(rows, r.getProbes(key))
	}
	return rows, p.ReachAll(ctx)
}

func (p *probes) ReachAll(ctx context.Context) error {
	local, err := p.serve(ctx, 0)
	if err != nil {
		return err
	}
	_, _, err = p.cluster.askAll(ctx, local, rowID{})
	return err
}

func (p *probes) Close() error {
	p.closed.Store(true)
	return nil
}

func (p *probes) serve(ctx context.Context, key int) (*replica, error) {
	if p.closed.Load() {
		return nil, ErrClosed
	}
	if key < 0 || key >= store.Keys {
		return nil, fmt.Errorf("probe key %d is outside 0 to %d", key, store.Keys-1)
	}
	return p.cluster.serve(ctx, p.datacenter)
}
