package cassandra

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

func TestPlanChangesOnlyWhatIsMissing(t *testing.T) {
	const (
		create = `CREATE KEYSPACE IF NOT EXISTS "geopcap" WITH replication = {'class': 'NetworkTopologyStrategy', `
		alter  = `ALTER KEYSPACE "geopcap" WITH replication = {'class': 'NetworkTopologyStrategy', `
		// Agents of different releases must agree on the id.
		table = `CREATE TABLE IF NOT EXISTS "geopcap".probes (key int, datacenter text, stamp bigint, ` +
			`PRIMARY KEY (key, datacenter)) WITH ID = 4074b513-1802-8a51-bdc1-4373d9313b15 AND read_repair = 'NONE'`
	)
	type replication = cqlnode.Replication
	type keyspaces = map[string]replication
	for name, c := range map[string]struct {
		keyspaces keyspaces
		tables    []string
		override  replication
		want      []string
		refusal   string
	}{
		"no application": {
			keyspaces: keyspaces{"system_auth": {"east": 5}, "simple": nil},
			want:      []string{create + `'east': 3, 'o''hare': 2}`, table},
		},
		"the application's highest factor, up to the nodes": {
			keyspaces: keyspaces{"a": {"east": 1, "o'hare": 3}, "b": {"east": 2}},
			want:      []string{create + `'east': 2, 'o''hare': 2}`, table},
		},
		"override": {override: replication{"east": 5}, want: []string{create + `'east': 5}`, table}},
		"no table": {keyspaces: keyspaces{"geopcap": {"east": 1}}, want: []string{table}},
		"complete": {keyspaces: keyspaces{"geopcap": {"east": 1}}, tables: []string{"probes"}},
		"a new datacenter, and one that has gone": {
			keyspaces: keyspaces{"geopcap": {"o'hare": 1, "gone": 3}}, tables: []string{"probes"},
			want: []string{alter + `'east': 3, 'o''hare': 1}`},
		},
		"SimpleStrategy": {
			keyspaces: keyspaces{"geopcap": nil}, tables: []string{"probes"},
			want: []string{alter + `'east': 3, 'o''hare': 2}`},
		},
		"someone else's keyspace": {
			keyspaces: keyspaces{"geopcap": {"o'hare": 1}}, tables: []string{"carts"}, refusal: "holds other tables",
		},
		"override names a stranger": {
			override: replication{"east": 1, "west": 1}, refusal: `no datacenter "west", only "east", "o'hare"`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := New(Config{Hosts: []string{"127.0.0.1"}, Datacenter: "east", Replication: c.override})
			if err != nil {
				t.Fatal(err)
			}
			plan, err := s.plan(cqlnode.Survey{Nodes: map[string]int{"east": 6, "o'hare": 2}, Keyspaces: c.keyspaces, Tables: map[string][]string{"geopcap": c.tables}})
			if (err != nil) != (c.refusal != "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
				t.Fatalf("got error %v, want %q", err, c.refusal)
			}
			if diff := cmp.Diff(c.want, plan.missing); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRoleNameStaysText(t *testing.T) {
	want := []string{
		`GRANT SELECT ON TABLE "K".probes TO 'o''brien'`,
		`GRANT MODIFY ON TABLE "K".probes TO 'o''brien'`,
	}
	if diff := cmp.Diff(want, schema{keyspace: "K", role: "o'brien"}.grants()); diff != "" {
		t.Error(diff)
	}
}
