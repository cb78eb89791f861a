package cassandra_test

import (
	"crypto/x509"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/gocql/gocql"
	"github.com/google/go-cmp/cmp"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/lab"
	server "github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/internal/testkit/storetest"
)

func TestRealThreeDatacenters(t *testing.T) {
	wan := lab.ThreeDatacenters(1)
	cluster := cassandratest.Start(t, server.Config{WAN: wan})
	admins := map[string]*gocql.Session{}
	for _, datacenter := range cluster.Datacenters() {
		admins[datacenter] = cassandratest.Session(t, cluster.Nodes(datacenter)[0])
	}
	config := func(datacenter string) cassandra.Config {
		return cassandra.Config{Hosts: cluster.Addresses(datacenter), Datacenter: datacenter}
	}

	t.Run("agents that start at once make one table", func(t *testing.T) {
		stores := map[string]*cassandra.Store{}
		var group sync.WaitGroup
		for _, datacenter := range cluster.Datacenters() {
			s := open(t, config(datacenter))
			stores[datacenter] = s
			group.Go(func() {
				if err := s.Prepare(t.Context()); err != nil {
					t.Logf("first attempt in %s: %v", datacenter, err)
				}
			})
		}
		group.Wait()
		storetest.Eventually(t, func() error { return admins["dc1"].AwaitSchemaAgreement(t.Context()) })
		ids := map[gocql.UUID]bool{}
		for datacenter, admin := range admins {
			var id gocql.UUID
			require.NoError(t, admin.Query("SELECT id FROM system_schema.tables WHERE keyspace_name = 'geopcap'").Scan(&id))
			ids[id] = true
			expectReplication(t, admin, "geopcap", map[string]string{"dc1": "1", "dc2": "1", "dc3": "1"})
			require.NoError(t, stores[datacenter].Prepare(t.Context()))
			require.NoError(t, stores[datacenter].ReachAll(t.Context()))
		}
		if len(ids) != 1 {
			t.Errorf("the table has the ids %v", ids)
		}
	})

	t.Run("a wrong datacenter is told the real ones", func(t *testing.T) {
		unknown := config("dc1")
		unknown.Datacenter = "DC1"
		expectRefusal(t, unknown, `no datacenter "DC1", only "dc1", "dc2", "dc3"`)
		mixed := config("dc1")
		mixed.Hosts = append(mixed.Hosts, cluster.Addresses("dc2")...)
		expectRefusal(t, mixed, mixed.Hosts[1]+` is in datacenter "dc2", not "dc1"`)
	})

	// This agent is there to see a keyspace appear
	// that lives in one other datacenter, which makes a careless gocql session panic.
	bystander := open(t, config("dc3"))
	require.NoError(t, bystander.Prepare(t.Context()))

	t.Run("a missing datacenter is added", func(t *testing.T) {
		first, second := config("dc1"), config("dc2")
		first.Keyspace, second.Keyspace = "Select", "Select" // a keyword, and not in lower case
		first.Replication = map[string]int{"dc1": 1}
		require.NoError(t, open(t, first).Prepare(t.Context()))
		expectReplication(t, admins["dc1"], "Select", map[string]string{"dc1": "1"})
		added := open(t, second)
		storetest.Eventually(t, func() error { return added.Prepare(t.Context()) })
		expectReplication(t, admins["dc2"], "Select", map[string]string{"dc1": "1", "dc2": "1"})
	})

	t.Run("conformance", func(t *testing.T) {
		storetest.Run(t, wan, func(datacenter string) store.Store { return open(t, config(datacenter)) })
	})
	require.NoError(t, bystander.ReachAll(t.Context()))
}

func TestRealTwoNodesWithTLS(t *testing.T) {
	const datacenter = "o'hare"
	cluster := cassandratest.Start(t, server.Config{Datacenters: []string{datacenter}, NodesPerDatacenter: 2, TLS: server.ServerTLS})
	nodes := cluster.Nodes(datacenter)
	config := cassandra.Config{Hosts: []string{nodes[0].Address()}, Datacenter: datacenter, TLS: cluster.ClientTLS()}
	s := open(t, config)
	require.NoError(t, s.Prepare(t.Context()))
	admin := cassandratest.Session(t, nodes[1])
	expectReplication(t, admin, "geopcap", map[string]string{datacenter: "2"})

	t.Run("an untrusted or plain connection fails", func(t *testing.T) {
		untrusting, plain := config, config
		untrusting.TLS, plain.TLS = cluster.ClientTLS(), nil
		untrusting.TLS.RootCAs = x509.NewCertPool()
		expectRefusal(t, untrusting, "unknown authority")
		expectRefusal(t, plain, "TLS")
	})

	t.Run("reads of one key reach a node that was only discovered", func(t *testing.T) {
		coordinated := func() (count int64) {
			require.NoError(t, admin.Query("SELECT count FROM system_views.coordinator_read_latency "+
				"WHERE keyspace_name = 'geopcap' AND table_name = 'probes'").Scan(&count))
			return count
		}
		before := coordinated()
		for range 200 {
			_, err := s.Read(t.Context(), 0)
			require.NoError(t, err)
		}
		if share := coordinated() - before; share < 50 || share > 150 {
			t.Errorf("the second node coordinated %d of 200 reads", share)
		}
	})

	t.Run("canaries go through each node in turn, and are read on each", func(t *testing.T) {
		expectCanaries(t, s, datacenter, 2)
		expectTurns(t, s, admin)
	})

	t.Run("probes outlive the contact point and return to it", func(t *testing.T) {
		require.NoError(t, nodes[0].Stop(t.Context()))
		storetest.Eventually(t, func() error { return s.Write(t.Context(), 1, 7) })
		both := config
		both.Hosts = cluster.Addresses(datacenter)
		require.NoError(t, open(t, both).Prepare(t.Context()))

		require.NoError(t, nodes[0].Start(t.Context()))
		nodes[1].Kill()
		storetest.Eventually(t, func() error { return s.Write(t.Context(), 1, 8) })
	})
}

func TestRealPasswordsAndMutualTLS(t *testing.T) {
	for _, version := range []string{server.Version41, server.Version50} {
		t.Run(version, func(t *testing.T) { testLeastRights(t, version) })
	}
}

func testLeastRights(t *testing.T, version string) {
	cluster := cassandratest.Start(t, server.Config{Version: version, PasswordAuth: true, TLS: server.MutualTLS})
	admin := cassandratest.Session(t, cluster.Nodes("dc1")[0])
	require.NoError(t, admin.Query("CREATE ROLE 'The agent' WITH LOGIN = true AND PASSWORD = '"+password+"'").Exec())
	config := cassandra.Config{
		Hosts: cluster.Addresses("dc1"), Datacenter: "dc1",
		Username: "The agent", Password: password, TLS: cluster.ClientTLS(),
	}

	wrong, anonymous, uncertified := config, config, config
	wrong.Password += "!"
	expectRefusal(t, wrong, "password are incorrect")
	anonymous.Username, anonymous.Password = "", ""
	expectRefusal(t, anonymous, "give a username and password")
	uncertified.TLS = cluster.ClientTLS()
	uncertified.TLS.Certificates = nil
	expectRefusal(t, uncertified, "client certificate")

	// Each refusal carries the script, and each statement of it takes the agent further.
	s := open(t, config)
	script, err := s.SetupCQL(t.Context())
	require.NoError(t, err)
	for statement := range strings.Lines(script) {
		expectRefusal(t, config, strings.TrimSpace(script))
		require.NoError(t, admin.Query(statement).Exec())
	}
	storetest.Eventually(t, func() error { return s.Prepare(t.Context()) })
	expectCanaries(t, s, "dc1", 1)
	require.NoError(t, s.Write(t.Context(), 9, 42))
	var stamp, timestamp int64
	require.NoError(t, admin.Query("SELECT stamp, WRITETIME(stamp) FROM geopcap.probes WHERE key = 9").Scan(&stamp, &timestamp))
	if stamp != 42 || timestamp != 42 {
		t.Errorf("the row has stamp %d and timestamp %d, want 42 for both", stamp, timestamp)
	}

	require.NoError(t, admin.Query("ALTER TABLE geopcap.probes WITH read_repair = 'BLOCKING'").Exec())
	_, err = s.ReadEverywhere(t.Context(), catchup.FirstKey)
	require.ErrorContains(t, err, "would repair the canaries")

	require.NoError(t, admin.Query("DROP KEYSPACE geopcap").Exec())
	config.Username, config.Password = server.Username, server.Password
	restored := open(t, config)
	require.NoError(t, restored.Prepare(t.Context()))
	if rows, err := restored.Read(t.Context(), 9); err != nil || len(rows) > 0 {
		t.Errorf("after the keyspace was dropped and made again, read %v, %v", rows, err)
	}
}

const password = "correct horse"

// secretWatch fails the test if the password is written to it.
type secretWatch struct{ t *testing.T }

func (w secretWatch) Write(text []byte) (int, error) {
	if strings.Contains(string(text), password) {
		w.t.Errorf("the password shows in %s", text)
	}
	return len(text), nil
}

func open(t *testing.T, config cassandra.Config) *cassandra.Store {
	t.Helper()
	config.Logger = slog.New(slog.NewTextHandler(secretWatch{t}, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s, err := cassandra.New(config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func expectRefusal(t *testing.T, config cassandra.Config, want string) {
	t.Helper()
	err := open(t, config).Prepare(t.Context())
	fmt.Fprint(secretWatch{t}, err)
	t.Log(err)
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("want an error with %q", want)
	}
}

func expectReplication(t *testing.T, admin *gocql.Session, keyspace string, want map[string]string) {
	t.Helper()
	var got map[string]string
	require.NoError(t, admin.Query("SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = ?", keyspace).Scan(&got))
	want["class"] = "org.apache.cassandra.locator.NetworkTopologyStrategy"
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("replication of %s:\n%s", keyspace, diff)
	}
}
