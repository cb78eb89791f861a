package cassandra

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// setup is the CQL that makes a cluster ready for this datacenter's probes.
type setup struct {
	// script is everything, for an administrator. It is safe to run twice.
	script []string
	// missing is the part of the schema that does not exist yet.
	missing []string
}

// SetupCQL returns the statements with which an administrator creates the probe
// table and lets the configured role use it. It reads the cluster's layout and
// changes nothing, and needs no right beyond logging in.
func (s *Store) SetupCQL(ctx context.Context) (string, error) {
	session, cluster, err := s.contact(ctx)
	if err != nil {
		return "", err
	}
	cqlnode.Close(session)
	plan, err := s.plan(cluster)
	return plan.text(), err
}

// setUp creates what is missing.
func (s *Store) setUp(ctx context.Context) (cqlnode.Survey, setup, error) {
	session, cluster, err := s.contact(ctx)
	if err != nil {
		return cqlnode.Survey{}, setup{}, err
	}
	defer cqlnode.Close(session)
	plan, err := s.plan(cluster)
	if err != nil {
		return cqlnode.Survey{}, setup{}, err
	}
	if text, untested := cluster.Release.Untested(); untested {
		s.logger.Warn(text)
	}
	for _, statement := range plan.missing {
		if err := session.Query(statement).WithContext(ctx).Exec(); err != nil {
			return cqlnode.Survey{}, setup{}, plan.explain("set up the probe table", err)
		}
		s.logger.Info("changed the Cassandra schema", "cql", statement)
	}
	if len(plan.missing) == 0 {
		return cluster, plan, nil
	}

	// Of two agents that add their datacenters at once, only the later one wins.
	if cluster, err = cqlnode.TakeSurvey(ctx, session); err != nil {
		return cqlnode.Survey{}, setup{}, err
	}
	if cluster.Keyspaces[s.schema.keyspace][s.datacenter] == 0 {
		return cqlnode.Survey{}, setup{}, fmt.Errorf("keyspace %q was changed at the same time by another client, "+
			"and has no replica in %q yet", s.schema.keyspace, s.datacenter)
	}
	return cluster, plan, nil
}

func (s *Store) plan(cluster cqlnode.Survey) (setup, error) {
	wanted := s.replication
	if len(wanted) == 0 {
		wanted = cluster.LikeApplication(s.schema.keyspace)
	}
	for _, datacenter := range slices.Sorted(maps.Keys(wanted)) {
		if err := cluster.RequireDatacenter(datacenter); err != nil {
			return setup{}, fmt.Errorf("replication: %w", err)
		}
	}

	var plan setup
	add := func(statement string, missing bool) {
		plan.script = append(plan.script, statement)
		if missing {
			plan.missing = append(plan.missing, statement)
		}
	}
	switch existing, exists := cluster.Keyspaces[s.schema.keyspace]; {
	case !exists:
		add(s.schema.createKeyspace(wanted), true)
	case existing[s.datacenter] > 0:
		add(s.schema.createKeyspace(existing), false)
	case slices.ContainsFunc(cluster.Tables[s.schema.keyspace], func(name string) bool { return name != probeTable }):
		// New replicas start empty: harmless for probes, and data loss to a reader of anything else.
		return setup{}, fmt.Errorf("keyspace %q names no replica in datacenter %q, and is left alone because it holds "+
			"other tables: give probes a keyspace of their own", s.schema.keyspace, s.datacenter)
	case existing == nil:
		add(s.schema.alterKeyspace(wanted), true)
	default:
		extended := maps.Clone(existing)
		extended[s.datacenter] = wanted[s.datacenter]
		// Cassandra refuses a map that names a datacenter which has gone.
		maps.DeleteFunc(extended, func(datacenter string, _ int) bool { return cluster.Nodes[datacenter] == 0 })
		add(s.schema.alterKeyspace(extended), true)
	}
	add(s.schema.createTable(cluster.Release), !slices.Contains(cluster.Tables[s.schema.keyspace], probeTable))
	plan.script = append(plan.script, s.schema.grants()...)
	return plan, nil
}

func (p setup) text() string {
	var text strings.Builder
	for _, statement := range p.script {
		text.WriteString(statement + ";\n")
	}
	return text.String()
}

// explain wraps an error, with the script if that would cure it.
func (p setup) explain(action string, err error) error {
	if cqlnode.IsUnauthorized(err) {
		return fmt.Errorf("%s: %w; have an administrator run:\n%s", action, err, strings.TrimSpace(p.text()))
	}
	return fmt.Errorf("%s: %w", action, err)
}

// explainDrop puts in words what a node says while it drops a table.
func explainDrop(err error) error {
	if strings.Contains(err.Error(), "Unknown CF") {
		return fmt.Errorf("the probe table is being dropped: %w", err)
	}
	return err
}
