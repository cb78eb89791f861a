package cassandra_test

import (
	"os"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

func TestRealFailedStartQuotesTheCauseAndLeavesNothing(t *testing.T) {
	cassandratest.Reserve(t)
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	cluster, err := cassandra.Start(t.Context(), cassandra.Config{Settings: map[string]any{"no_such_setting": 1}})
	if err == nil {
		_ = cluster.Close()
		t.Fatal("started with a setting that does not exist")
	}
	if !strings.Contains(err.Error(), "no_such_setting") {
		t.Errorf("the error does not name the setting: %v", err)
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
