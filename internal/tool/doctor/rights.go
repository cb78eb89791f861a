package doctor

import (
	"context"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// probeTable is the agents' name for it.
const probeTable = "probes"

// checkRights asks whether the role could do an agent's work.
func (r *Report) checkRights(ctx context.Context, n *node, keyspace string) {
	if n.Username == "" {
		return
	}
	if !slices.Contains(n.survey.Tables[keyspace], probeTable) {
		r.checkRightToCreate(ctx, n, keyspace)
		return
	}
	table := cqlnode.QuoteName(keyspace) + "." + probeTable
	grants := cqlnode.Grants(table, n.Username)
	// With no key these touch nothing, but Cassandra checks the right first.
	for i, attempt := range []struct{ verb, statement string }{
		{"read", "SELECT key FROM " + table + " WHERE key IN ()"},
		{"write", "DELETE FROM " + table + " WHERE key IN ()"},
	} {
		if err := n.session.Query(attempt.statement).WithContext(ctx).Exec(); cqlnode.IsUnauthorized(err) {
			r.add(Problem, "rights", "role "+n.Username,
				fmt.Sprintf("Role %s may not %s %s, so an agent cannot probe with it.", n.Username, attempt.verb, table), grants[i]+";")
		} else if err != nil {
			r.skip("the right to %s %s: %v", attempt.verb, table, err)
		}
	}
}

func (r *Report) checkRightToCreate(ctx context.Context, n *node, keyspace string) {
	resource := "ALL KEYSPACES"
	if _, exists := n.survey.Keyspaces[keyspace]; exists {
		resource = "KEYSPACE " + cqlnode.QuoteName(keyspace)
	}
	list := func(what string) ([]map[string]any, error) {
		return n.session.Query("LIST " + what + " OF " + cqlnode.QuoteString(n.Username)).WithContext(ctx).Iter().SliceMap()
	}
	roles, err := list("ROLES")
	if slices.ContainsFunc(roles, func(role map[string]any) bool { return role["super"] == true }) {
		return
	}
	var rights []map[string]any
	if err == nil {
		rights, err = list("CREATE ON " + resource)
	}
	if err != nil {
		r.skip("the right to create the probe table: %v", err)
	} else if len(rights) == 0 {
		r.add(Problem, "rights", "role "+n.Username,
			fmt.Sprintf("The probe table %s.%s does not exist, and role %s may not create it.", keyspace, probeTable, n.Username),
			"Have an administrator run what 'geopcap agent --print-cql' prints.")
	}
}
