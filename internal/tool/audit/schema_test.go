package audit

import (
	"fmt"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/pcap"
)

func TestSetupTouchesOnlyWhatIsOurs(t *testing.T) {
	type keyspaces = map[string]cqlnode.Replication
	for want, c := range map[string]struct {
		keyspaces keyspaces
		tables    []string
	}{
		`[CREATE KEYSPACE IF NOT EXISTS "k" WITH replication = {'class': 'NetworkTopologyStrategy', 'east': 2, 'o''hare': 3} CREATE TABLE`: {
			keyspaces: keyspaces{"shop": {"east": 2}},
		},
		`[CREATE TABLE IF NOT EXISTS "k".audit_operations`: {keyspaces: keyspaces{"k": {"east": 1, "o'hare": 1}}},
		"[] <nil>":           {keyspaces{"k": {"east": 1, "o'hare": 1}}, []string{"audit_operations"}},
		"holds other tables": {keyspaces{"k": {"east": 1, "o'hare": 1}}, []string{"audit_operations", "carts"}},
		`ALTER KEYSPACE "k" WITH replication = {'class': 'NetworkTopologyStrategy', 'east': 4, 'o''hare': 3};`: {keyspaces: keyspaces{"k": {"east": 4}}},
	} {
		cluster := cqlnode.Survey{Nodes: map[string]int{"east": 6, "o'hare": 6}, Keyspaces: c.keyspaces, Tables: map[string][]string{"k": c.tables}}
		s, err := planSetup(cluster, pcap.Table{Keyspace: "k", Name: tableName}, "", cluster.Datacenters())
		if got := fmt.Sprint(s.missing, " ", err); !strings.Contains(got, want) || err != nil && len(s.missing) > 0 {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// Pasted without its outer quotes, "Shop" would become the keyspace shop.
func TestTheAdvisedTablesSurviveAShell(t *testing.T) {
	err := Covers(pcap.SLA{Tables: []pcap.Table{{Keyspace: "Shop", Name: "carts"}}}, pcap.Table{Keyspace: "k", Name: "t"})
	if want := `--tables '"Shop".carts,k.t'`; err == nil || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got %v, want it to end with %s", err, want)
	}
}
