package cqlnode

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/dataplane/release"
	"github.com/geopcap/geopcap/pcap"
)

// Survey is what one node knows of the cluster.
type Survey struct {
	Cluster    string
	Datacenter string          // the node's own
	Release    release.Version // the node's own
	Nodes      map[string]int  // by datacenter
	// Keyspaces has a nil entry for a keyspace that is not replicated by datacenter.
	Keyspaces map[string]Replication
	// Strategies has each keyspace's class, such as SimpleStrategy.
	Strategies map[string]string
	// Tables and materialized Views are by keyspace.
	Tables, Views map[string][]string
	// GCGrace has each table's gc_grace_seconds, which is also the longest that a hint for it is kept.
	GCGrace map[pcap.Table]time.Duration
}

// TakeSurvey needs no right beyond logging in, and sees as much through a proxy.
func TakeSurvey(ctx context.Context, session *gocql.Session) (Survey, error) {
	v := Survey{
		Nodes: map[string]int{}, Keyspaces: map[string]Replication{}, Strategies: map[string]string{},
		Tables: map[string][]string{}, Views: map[string][]string{}, GCGrace: map[pcap.Table]time.Duration{},
	}
	var name, table string
	var options map[string]string
	var seconds int
	var err error
	each := func(statement string, visit func(), columns ...any) {
		if err != nil {
			return
		}
		rows := session.Query(statement).WithContext(ctx).Iter()
		for rows.Scan(columns...) {
			visit()
		}
		if err = rows.Close(); err != nil {
			err = fmt.Errorf("%s: %w", statement, err)
		}
	}
	each("SELECT cluster_name, data_center, release_version FROM system.local WHERE key = 'local'",
		func() { v.Nodes[v.Datacenter]++ }, &v.Cluster, &v.Datacenter, &v.Release)
	each("SELECT data_center FROM system.peers",
		func() { v.Nodes[name]++ }, &name)
	each("SELECT keyspace_name, replication FROM system_schema.keyspaces", func() {
		v.Keyspaces[name] = parseReplication(options)
		v.Strategies[name] = strings.TrimPrefix(options["class"], "org.apache.cassandra.locator.")
	}, &name, &options)
	each("SELECT keyspace_name, table_name, gc_grace_seconds FROM system_schema.tables", func() {
		v.Tables[name] = append(v.Tables[name], table)
		v.GCGrace[pcap.Table{Keyspace: name, Name: table}] = time.Duration(seconds) * time.Second
	}, &name, &table, &seconds)
	each("SELECT keyspace_name, view_name FROM system_schema.views",
		func() { v.Views[name] = append(v.Views[name], table) }, &name, &table)
	delete(v.Nodes, "") // a peer that is half known, or half removed
	return v, err
}

// RequireDatacenter returns an error, which lists the known ones, for an unknown name.
func (v Survey) RequireDatacenter(name string) error {
	if v.Nodes[name] == 0 {
		return fmt.Errorf("the cluster has no datacenter %q, only %s", name, v.DatacenterList())
	}
	return nil
}

// Datacenters returns their names, sorted.
func (v Survey) Datacenters() []string { return slices.Sorted(maps.Keys(v.Nodes)) }

// DatacenterList writes their names for a message.
func (v Survey) DatacenterList() string {
	var names []string
	for _, name := range v.Datacenters() {
		names = append(names, strconv.Quote(name))
	}
	return strings.Join(names, ", ")
}

// LikeApplication returns the replication under which writes to a keyspace of ours lag as the
// application's do. No factor exceeds the nodes there are, or a quorum might never answer.
func (v Survey) LikeApplication(ours string) Replication {
	const customary = 3
	r := Replication{}
	for datacenter, nodes := range v.Nodes {
		factor := 0
		for name, other := range v.Keyspaces {
			if name != ours && !pcap.IsSystemKeyspace(name) {
				factor = max(factor, other[datacenter])
			}
		}
		if factor == 0 {
			factor = customary
		}
		r[datacenter] = min(factor, nodes)
	}
	return r
}
