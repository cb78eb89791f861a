package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

const (
	nodeTimeout = 30 * time.Second
	nodesAtOnce = 16
)

// node is what one address said, or why it said nothing.
type node struct {
	cqlnode.Endpoint
	session *gocql.Session
	survey  cqlnode.Survey
	err     error
}

func (n *node) visit(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, nodeTimeout)
	defer cancel()
	if n.session, n.err = n.Connect(ctx); n.err == nil {
		n.survey, n.err = cqlnode.TakeSurvey(ctx, n.session)
	}
}

func (r *Report) examineCluster(ctx context.Context, p Patient) error {
	nodes := make([]*node, len(p.Nodes))
	var visiting errgroup.Group
	visiting.SetLimit(nodesAtOnce)
	for i, endpoint := range p.Nodes {
		nodes[i] = &node{Endpoint: endpoint}
		visiting.Go(func() error { nodes[i].visit(ctx); return nil })
	}
	_ = visiting.Wait() // each node keeps its own error
	var failures []error
	for _, n := range nodes {
		if n.session != nil {
			defer cqlnode.Close(n.session)
		}
		if n.err != nil {
			failures = append(failures, n.err)
			r.add(Problem, "node", n.Address, fmt.Sprintf("%s gave no answer: %v.", n.Address, n.err),
				"Check the address, and the node's state in nodetool status.")
		}
	}
	if nodes = slices.DeleteFunc(nodes, func(n *node) bool { return n.err != nil }); len(nodes) == 0 {
		return errors.Join(failures...)
	}
	first := nodes[0]
	for _, n := range nodes {
		if n.survey.Cluster != first.survey.Cluster {
			return fmt.Errorf("%s is of cluster %q and %s of %q: give nodes of one cluster", first.Address, first.survey.Cluster, n.Address, n.survey.Cluster)
		}
	}
	r.checkReleases(nodes)
	r.checkNoDelay(ctx, nodes)
	r.checkStrategies(first.survey)
	r.checkHintLifetimes(first.survey)
	r.checkDatacenterNames(first.survey, p)
	r.checkTables(first.survey, p.SLAs)
	r.checkCoverage(first.survey, p)
	r.checkRights(ctx, first, p.ProbeKeyspace)
	return ctx.Err()
}

func (r *Report) checkReleases(nodes []*node) {
	for _, n := range nodes {
		if text, untested := n.survey.Release.Untested(); untested {
			r.add(Warning, "untested-release", n.Address, fmt.Sprintf("On %s, %s.", n.Address, text),
				"Check it with 'geopcap audit' before you rely on an SLA.")
		}
	}
}

func (r *Report) checkNoDelay(ctx context.Context, nodes []*node) {
	cluster := nodes[0].survey
	if len(cluster.Nodes) < 2 {
		return
	}
	unasked := cluster.Datacenters()
	for _, n := range nodes {
		unasked = slices.DeleteFunc(unasked, func(name string) bool { return name == n.survey.Datacenter })
		if n.survey.Release.Before4() {
			r.skip("inter_dc_tcp_nodelay on %s: release %s does not show its settings, so see that cassandra.yaml has it true", n.Address, n.survey.Release)
			continue
		}
		var value string
		err := n.session.Query("SELECT value FROM system_views.settings WHERE name = 'inter_dc_tcp_nodelay'").WithContext(ctx).Scan(&value)
		switch {
		case cqlnode.IsUnauthorized(err):
			r.skip("inter_dc_tcp_nodelay on %s: it takes GRANT SELECT ON TABLE system_views.settings TO %s", n.Address, cqlnode.QuoteString(n.Username))
		case err != nil:
			r.skip("inter_dc_tcp_nodelay on %s: %v", n.Address, err)
		case value == "false":
			r.add(Problem, "tcp-nodelay", n.Address,
				fmt.Sprintf("%s in %s has inter_dc_tcp_nodelay: false. A write then waits for the one before it to be acknowledged across the WAN, "+
					"which no ping shows, and which can nearly triple the hold.", n.Address, n.survey.Datacenter),
				"Set inter_dc_tcp_nodelay: true in cassandra.yaml on every node, and restart them one by one.")
		}
	}
	if len(unasked) > 0 {
		r.skip("inter_dc_tcp_nodelay in %s: add a node from there to --cassandra", strings.Join(unasked, ", "))
	}
}
