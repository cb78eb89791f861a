package proxy

import (
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/cassandra/cassandratest"
)

func TestRealDriverReadsThroughTheProxy(t *testing.T) {
	node := cassandratest.Start(t, cassandra.Config{PasswordAuth: true}).Nodes("dc1")[0]
	direct := cassandratest.Session(t, node)
	for _, text := range []string{
		`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}`,
		`CREATE TABLE shop.carts (k int, c int, "from" text, PRIMARY KEY (k, c))`,
		`CREATE TABLE shop."Carts" (k int PRIMARY KEY)`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 1, 'a')`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 2, 'b')`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 3, 'c')`,
	} {
		if err := direct.Query(text).Exec(); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
	}
	statements := map[string]bool{ // whether it is held
		`SELECT * FROM shop.carts WHERE k = 1`:                          true,
		`select "from" from CARTS where k = 1`:                          true,
		"/* FROM a.b */ SELECT JSON * -- x\n FROM \"shop\" . carts":     true,
		`SELECT DISTINCT k FROM carts`:                                  true,
		`SELECT (text)'FROM a.b', (text)$$'$$, count(*) FROM carts`:     true,
		`SELECT * FROM "Carts"`:                                         false,
		`SELECT cluster_name, toJson(data_center) FROM system.local`:    false,
		`SELECT count(*) FROM system.peers_v2`:                          false,
		`UPDATE carts SET "from" = 'x' WHERE k = 2 AND c = 1 IF EXISTS`: false,
	}

	for name, configure := range map[string]func(*gocql.ClusterConfig){
		"defaults":   func(*gocql.ClusterConfig) {},
		"v3, snappy": func(c *gocql.ClusterConfig) { c.ProtoVersion, c.Compressor = 3, gocql.SnappyCompressor{} },
		"lz4, token aware": func(c *gocql.ClusterConfig) {
			c.Compressor = lz4Compressor{}
			c.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.DCAwareRoundRobinPolicy("dc1"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := startProxy(t, setup{}, node.Address())
			r.holdCarts(brief)
			through, around := r.driver(), node.Client()
			through.Authenticator, through.Keyspace, around.Keyspace = around.Authenticator, "shop", "shop"
			configure(through)
			proxied, plain := connect(t, through), connect(t, around)

			for text, held := range statements {
				want, err := plain.Query(text).Iter().SliceMap()
				if err != nil {
					t.Fatalf("%s: %v", text, err)
				}
				before, sent := r.metric("hold_seconds", ""), time.Now()
				got, err := proxied.Query(text).PageSize(2).Iter().SliceMap()
				took, holds := time.Since(sent), r.metric("hold_seconds", "")-before
				if err != nil || !cmp.Equal(got, want) {
					t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
				}
				if held && (holds != 1 || took < brief) || !held && holds != 0 {
					t.Errorf("%s: held %d times and took %v; want held: %v", text, holds, took, held)
				}
			}
			r.awaitMetric("unclassified_total", "", 0)
		})
	}
}
