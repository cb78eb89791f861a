package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

// One cluster with passwords and mutual TLS shows that those flags reach it.
func TestRealDaemonsReachASecuredCluster(t *testing.T) {
	cluster := cassandratest.Start(t, cassandra.Config{PasswordAuth: true, TLS: cassandra.MutualTLS})
	node, files := cluster.Nodes("dc1")[0], cluster.Certificates()
	admin := cassandratest.Session(t, node)
	for _, statement := range []string{
		"CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}",
		"CREATE TABLE shop.carts (id int PRIMARY KEY)",
		"INSERT INTO shop.carts (id) VALUES (7)",
	} {
		if err := admin.Query(statement).Exec(); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("GEOPCAP_CASSANDRA_TLS_CA", files.CAFile)
	t.Setenv("GEOPCAP_CASSANDRA_TLS_CERT", files.CertFile)
	t.Setenv("GEOPCAP_CASSANDRA_TLS_KEY", files.KeyFile)

	t.Run("proxy", func(t *testing.T) {
		const hold = 200 * time.Millisecond
		cert, key := selfSigned(t)
		log := startDaemon(t, "proxy --listen "+anyPort, "--upstream", node.Address(), "--hold", hold.String(),
			"--proxy-tls-cert", cert, "--proxy-tls-key", key, "--proxy-tls-ca", cert)
		driver := gocql.NewCluster(log["proxy"])
		driver.Authenticator = gocql.PasswordAuthenticator{Username: cassandra.Username, Password: cassandra.Password}
		driver.Timeout, driver.ConnectTimeout, driver.Consistency = time.Minute, time.Minute, gocql.LocalOne
		driver.SslOpts = &gocql.SslOptions{CaPath: cert, EnableHostVerification: true}
		if session, err := driver.CreateSession(); err == nil {
			session.Close()
			t.Error("a driver without a certificate got in")
		}
		driver.SslOpts.CertPath, driver.SslOpts.KeyPath = cert, key
		session, err := driver.CreateSession()
		if err != nil {
			t.Fatal(err)
		}
		defer session.Close()
		id, start := 0, time.Now()
		if err := session.Query("SELECT id FROM shop.carts").Scan(&id); err != nil || id != 7 || time.Since(start) < hold {
			t.Errorf("got %d, %v after %v; want 7 after at least %v", id, err, time.Since(start), hold)
		}
	})

	t.Run("agent", func(t *testing.T) {
		file := writeFile(t, fmt.Sprintf(`
dc: dc1
cassandra: %q
cassandra-username: %s
cassandra-password-file: %q
probe-replication: dc1=1
slas: [{name: carts, stale: 20%%, fresh-within: 100ms, deadline: 1s}]
`, node.Address(), cassandra.Username, writeFile(t, cassandra.Password+"\n")))
		geopcap(t, "", "agent --print-cql --config", file).wantOutput(t, "CREATE KEYSPACE")

		log := startDaemon(t, "agent --listen "+anyPort+" --gossip "+anyPort, "--config", file, "--data-dir", t.TempDir())
		var last outcome
		for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
			last = geopcap(t, "", "status --json --server", log["listen"])
			var status struct {
				SLAs []struct{ Name, State string }
			}
			if err := json.NewDecoder(strings.NewReader(last.stdout)).Decode(&status); err != nil {
				t.Fatalf("%v in %+v", err, last)
			}
			if len(status.SLAs) == 1 && status.SLAs[0].State == "met" {
				geopcap(t, "", "status --server", log["listen"]).wantOutput(t, "carts: met")
				return
			}
		}
		t.Errorf("the file's SLA was never met: %+v", last)
	})
}
