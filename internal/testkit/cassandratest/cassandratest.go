// Package cassandratest gives a test a real Cassandra cluster. Such tests are named
// TestReal... and run only with GEOPCAP_REAL=1.
package cassandratest

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/gofrs/flock"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// Start returns a cluster that lasts until the test ends. It skips the test without
// GEOPCAP_REAL=1; with it, a cluster that cannot be had is a failure.
// It calls [Reserve], so a test can start only one.
func Start(t testing.TB, config cassandra.Config) *cassandra.Cluster {
	t.Helper()
	Reserve(t)
	if config.Progress == nil {
		config.Progress = t.Output()
	}
	cluster, err := cassandra.Start(t.Context(), config)
	if err != nil {
		t.Fatalf("start Cassandra: %v", err)
	}
	t.Cleanup(func() {
		if err := cluster.Close(); err != nil {
			t.Errorf("close Cassandra: %v", err)
		}
	})
	return cluster
}

// Reserve is for a test that starts its cluster some other way. It skips as [Start]
// does, then waits until no other test, in any process, has a cluster.
func Reserve(t testing.TB) {
	t.Helper()
	realtest.Need(t, "mvn")
	cache, err := cassandra.CacheDir()
	if err != nil {
		t.Fatal(err)
	}
	lock := flock.New(filepath.Join(cache, "cluster.lock"))
	if _, err := lock.TryLockContext(t.Context(), 200*time.Millisecond); err != nil {
		t.Fatalf("wait for another test's cluster: %v", err)
	}
	t.Cleanup(func() { _ = lock.Close() })
}

// Session returns a superuser's session with one node, until the test ends.
func Session(t testing.TB, node *cassandra.Node) *gocql.Session {
	t.Helper()
	session, err := node.Client().CreateSession()
	if err != nil {
		t.Fatalf("connect to %s: %v", node.Address(), err)
	}
	t.Cleanup(session.Close)
	return session
}
