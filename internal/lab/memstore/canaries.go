package memstore

import (
	"context"
	"maps"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/pcap"
)

var (
	_ catchup.Store    = (*probes)(nil)
	_ catchup.Surveyor = (*probes)(nil)
)

func (p *probes) WriteThrough(ctx context.Context, _, key int, rows catchup.Rows) error {
	local, err := p.serve(ctx, 0)
	if err != nil {
		return err
	}
	rows = maps.Clone(rows)
	local.commit(func(r *replica) { r.putCanaries(key, rows) })
	return nil
}

func (p *probes) ReadReplicas(ctx context.Context, key int) ([]catchup.Rows, bool, error) {
	local, err := p.serve(ctx, 0)
	if err != nil {
		return nil, false, err
	}
	return []catchup.Rows{local.mergeCanaries(key, catchup.Rows{})}, true, nil
}

func (p *probes) ReadEverywhere(ctx context.Context, key int) (catchup.Rows, error) {
	if err := p.ReachAll(ctx); err != nil {
		return nil, err
	}
	rows := catchup.Rows{}
	for _, r := range p.cluster.replicas {
		r.mergeCanaries(key, rows)
	}
	return rows, nil
}

func (p *probes) Layout(context.Context, ...pcap.SLA) (catchup.Layout, error) {
	layout := catchup.Layout{Probes: map[string]int{}}
	for _, r := range p.cluster.replicas {
		layout.Probes[r.datacenter] = 1
	}
	return layout, nil
}

func (r *replica) putCanaries(key int, rows catchup.Rows) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.canaries[key] == nil {
		r.canaries[key] = catchup.Rows{}
	}
	merge(r.canaries[key], rows)
}

func (r *replica) mergeCanaries(key int, into catchup.Rows) catchup.Rows {
	r.mu.Lock()
	defer r.mu.Unlock()
	merge(into, r.canaries[key])
	return into
}

func merge(into, rows catchup.Rows) {
	for name, stamp := range rows {
		into[name] = max(into[name], stamp)
	}
}

// Repair gives every replica the newest of each row and then of each canary, as 'nodetool repair' does.
func (c *Cluster) Repair() {
	for _, from := range c.replicas {
		rows, canaries := from.snapshot()
		for _, to := range c.replicas {
			for id, value := range rows {
				to.put(id, value)
			}
			for key, page := range canaries {
				to.putCanaries(key, page)
			}
		}
	}
}

func (r *replica) snapshot() (map[rowID]cell, map[int]catchup.Rows) {
	r.mu.Lock()
	defer r.mu.Unlock()
	rows, canaries := map[rowID]cell{}, map[int]catchup.Rows{}
	for _, id := range r.rows.Keys() {
		rows[id], _ = r.rows.Peek(id)
	}
	for key, page := range r.canaries {
		canaries[key] = maps.Clone(page)
	}
	return rows, canaries
}

// Lose makes a datacenter's replica drop the others' writes, with no hint kept, until it is called with false.
func (c *Cluster) Lose(datacenter string, losing bool) {
	for _, r := range c.replicas {
		if r.datacenter == datacenter {
			r.losing.Store(losing)
		}
	}
}
