package cassandra_test

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/cassandra/cassandratest"
)

func TestRealFailedStartQuotesTheCause(t *testing.T) {
	cassandratest.Reserve(t)
	cluster, err := cassandra.Start(t.Context(), cassandra.Config{Settings: map[string]any{"no_such_setting": 1}})
	if err == nil {
		cluster.Close()
		t.Fatal("started with a setting that does not exist")
	}
	if !strings.Contains(err.Error(), "no_such_setting") {
		t.Errorf("the error does not name the setting: %v", err)
	}
}
