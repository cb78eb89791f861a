package cassandra

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gocql/gocql"
)

// survey is what one node knows of the cluster.
type survey struct {
	datacenter string         // the node's own
	nodes      map[string]int // by datacenter
	// keyspaces has a nil entry for a keyspace that is not replicated by datacenter.
	keyspaces map[string]replication
	tables    []string // of the probe keyspace
}

// contact connects to every contact point, since each must be in the datacenter,
// and returns a session with the first that answers and that node's survey.
func (s *Store) contact(ctx context.Context) (*gocql.Session, survey, error) {
	sessions := make([]*gocql.Session, len(s.contacts))
	surveys := make([]survey, len(s.contacts))
	failures := make([]error, len(s.contacts))
	var group sync.WaitGroup
	for i, contact := range s.contacts {
		group.Go(func() {
			if sessions[i], failures[i] = s.driver.connectToNode(ctx, contact); failures[i] == nil {
				surveys[i], failures[i] = takeSurvey(ctx, sessions[i], s.schema.keyspace)
			}
		})
	}
	group.Wait()

	chosen := slices.Index(failures, nil)
	err := errors.Join(failures...)
	if chosen >= 0 {
		err = nil
	}
	for i, contact := range s.contacts {
		if err == nil && failures[i] == nil {
			err = surveys[i].confirm(contact, s.datacenter)
		}
	}
	for i, session := range sessions {
		if session != nil && (i != chosen || err != nil) {
			session.Close()
		}
	}
	if err != nil {
		return nil, survey{}, err
	}
	return sessions[chosen], surveys[chosen], nil
}

func takeSurvey(ctx context.Context, session *gocql.Session, probeKeyspace string) (survey, error) {
	v := survey{nodes: map[string]int{}, keyspaces: map[string]replication{}}
	var name string
	var options map[string]string
	var err error
	each := func(query *gocql.Query, visit func(), columns ...any) {
		if err != nil {
			return
		}
		rows := query.WithContext(ctx).Iter()
		for rows.Scan(columns...) {
			visit()
		}
		if err = rows.Close(); err != nil {
			err = fmt.Errorf("%s: %w", query.Statement(), err)
		}
	}
	each(session.Query("SELECT data_center FROM system.local WHERE key = 'local'"),
		func() { v.nodes[v.datacenter]++ }, &v.datacenter)
	each(session.Query("SELECT data_center FROM system.peers"),
		func() { v.nodes[name]++ }, &name)
	each(session.Query("SELECT keyspace_name, replication FROM system_schema.keyspaces"),
		func() { v.keyspaces[name] = parseReplication(options) }, &name, &options)
	each(session.Query("SELECT table_name FROM system_schema.tables WHERE keyspace_name = ?", probeKeyspace),
		func() { v.tables = append(v.tables, name) }, &name)
	delete(v.nodes, "") // a peer that is half known, or half removed
	return v, err
}

func parseReplication(options map[string]string) replication {
	if !strings.HasSuffix(options["class"], "NetworkTopologyStrategy") {
		return nil
	}
	r := replication{}
	for datacenter, text := range options {
		total, _, _ := strings.Cut(text, "/") // "3/1" has one transient replica
		if factor, err := strconv.Atoi(total); err == nil && factor > 0 {
			r[datacenter] = factor
		}
	}
	return r
}

// confirm returns an error unless the surveyed node is in the datacenter.
func (v survey) confirm(node contactPoint, datacenter string) error {
	if err := v.requireDatacenter(datacenter); err != nil {
		return fmt.Errorf("%w; %s is in %q", err, node, v.datacenter)
	}
	if v.datacenter != datacenter {
		return fmt.Errorf("host %s is in datacenter %q, not %q: give only local hosts (the cluster has %s)",
			node, v.datacenter, datacenter, v.datacenterList())
	}
	return nil
}

func (v survey) requireDatacenter(name string) error {
	if v.nodes[name] == 0 {
		return fmt.Errorf("the cluster has no datacenter %q, only %s", name, v.datacenterList())
	}
	return nil
}

func (v survey) datacenterList() string {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(v.nodes)) {
		names = append(names, strconv.Quote(name))
	}
	return strings.Join(names, ", ")
}

// likeApplication returns the replication under which probes lag as the application's
// writes do. No factor exceeds the nodes there are, or a quorum might never answer.
func (v survey) likeApplication(probeKeyspace string) replication {
	const customary = 3
	r := replication{}
	for datacenter, nodes := range v.nodes {
		factor := 0
		for name, other := range v.keyspaces {
			if name != probeKeyspace && !isSystemKeyspace(name) {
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

func isSystemKeyspace(name string) bool {
	return slices.Contains([]string{
		"system", "system_auth", "system_cluster_metadata", "system_distributed", "system_schema",
		"system_traces", "system_views", "system_virtual_schema",
	}, strings.ToLower(name))
}
