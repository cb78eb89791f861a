package cqlnode

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestHostsGetTheDefaultPort(t *testing.T) {
	for host, want := range map[string]string{
		"db-1.example": "db-1.example:9042", "127.0.0.1:9142": "127.0.0.1:9142",
		"::1": "[::1]:9042", "[::1]": "[::1]:9042", "[::1]:9142": "[::1]:9142",
	} {
		if got, err := ParseAddress(host); err != nil || got.String() != want {
			t.Errorf("%s gave %v, %v; want %s", host, got, err, want)
		}
	}
}

func TestTransientReplicasCount(t *testing.T) {
	got := parseReplication(map[string]string{
		"class": "org.apache.cassandra.locator.NetworkTopologyStrategy", "a": "3/1", "b": "2", "c": "0",
	})
	if diff := cmp.Diff(Replication{"a": 3, "b": 2}, got); diff != "" {
		t.Error(diff)
	}
}
