package proxy

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/pcap"
)

func TestRealCassandra(t *testing.T) {
	needLoopbackAddresses(t)
	nodes := cassandratest.Start(t, cassandra.Config{
		NodesPerDatacenter: 2, Settings: map[string]any{"materialized_views_enabled": true},
	}).Nodes("dc1")
	node := nodes[0]
	direct := cassandratest.Session(t, node)
	for _, text := range []string{
		`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}`,
		`CREATE TABLE shop.carts (k int, c int, "from" text, PRIMARY KEY (k, c))`,
		`CREATE TABLE shop."Carts" (k int PRIMARY KEY)`,
		`CREATE TABLE shop.blobs (k int PRIMARY KEY, v text)`,
		`CREATE MATERIALIZED VIEW shop.by_c AS SELECT * FROM shop.carts WHERE k IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, k)`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 1, 'a')`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 2, 'b')`,
		`INSERT INTO shop.carts (k, c, "from") VALUES (1, 3, 'c')`,
	} {
		if err := direct.Query(text).Exec(); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
	}
	t.Run("statements", func(t *testing.T) { compareStatements(t, node) })
	t.Run("version 5", func(t *testing.T) { speakVersion5(t, node) })
	t.Run("view", func(t *testing.T) { readView(t, node) })
	t.Run("batch", func(t *testing.T) { traceBatch(t, node) })
	t.Run("sampling", func(t *testing.T) { sampleRows(t, node) })
	t.Run("reissues", func(t *testing.T) { takeReissues(t, node) })
	t.Run("writes", func(t *testing.T) { holdRealWrites(t, node) })
	t.Run("routing", func(t *testing.T) { routeByToken(t, node) })
	t.Run("events", func(t *testing.T) { followEvents(t, nodes) })
}

// before starts a proxy in front of the node, and returns a driver's settings for it.
func before(t *testing.T, node *cassandra.Node) (*rig, *gocql.ClusterConfig) {
	r := startProxy(t, setup{}, node.Address())
	r.holdCarts(brief)
	config := r.driver()
	config.Keyspace, config.Timeout = "shop", patience
	return r, config
}

func compareStatements(t *testing.T, node *cassandra.Node) {
	statements := map[string]bool{ // whether it is held
		`SELECT * FROM shop.carts WHERE k = 1`:                          true,
		`select "from" from CARTS where k = 1`:                          true,
		"/* FROM a.b */ SELECT JSON * -- x\n FROM \"shop\" . carts":     true,
		`SELECT DISTINCT k FROM carts`:                                  true,
		`SELECT (text)'FROM a.b', (text)$$'$$, count(*) FROM carts`:     true,
		`SELECT * FROM carts /* geopcap:no-hold */ WHERE k = 1`:         false,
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
			r, through := before(t, node)
			around := node.Client()
			around.Keyspace = "shop"
			configure(through)
			proxied, plain := connect(t, through), connect(t, around)

			for text, held := range statements {
				want, err := plain.Query(text).Iter().SliceMap()
				if err != nil {
					t.Fatalf("%s: %v", text, err)
				}
				earlier, sent := r.metric("hold_seconds", ""), time.Now()
				got, err := proxied.Query(text).PageSize(2).Iter().SliceMap()
				took, holds := time.Since(sent), r.metric("hold_seconds", "")-earlier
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

func speakVersion5(t *testing.T, node *cassandra.Node) {
	var value strings.Builder
	for i := 0; value.Len() < 3*segmentLimit; i++ {
		fmt.Fprint(&value, i*i)
	}
	for key, compression := range []string{"", "lz4"} {
		r, _ := before(t, node)
		proxied, direct := r.dial().version5(compression, ""), r.dialAt(node.Address()).version5(compression, "")
		proxied.call(query5(1, fmt.Sprintf("INSERT INTO shop.blobs (k, v) VALUES (%d, '%s')", key, &value), ""))
		large := query5(1, fmt.Sprintf("SELECT v FROM blobs WHERE k = %d", key), "shop")
		if !bytes.HasSuffix(proxied.call(large).body, []byte(value.String())) {
			t.Errorf("compression %q: the large value changed", compression)
		}
		const text = "SELECT * FROM carts WHERE k = 1"
		for _, request := range []packet{query5(1, text, "shop"), proxied.prepare5(text, "shop")} {
			if got, want := proxied.call(request).body, direct.call(request).body; !bytes.Equal(got, want) {
				t.Errorf("compression %q: got %q, want %q", compression, got, want)
			}
		}
		r.awaitHeld(2)

		ip, _, _ := net.SplitHostPort(node.Address())
		const local = "SELECT JSON rpc_address, broadcast_address, listen_address FROM local"
		if got := proxied.call(proxied.prepare5(local, "system")).body; bytes.Contains(got, []byte(ip+`"`)) || !bytes.Contains(got, []byte(`"127.0.0.1"`)) {
			t.Errorf("got %q", got)
		}
	}
}

// A view is a table of its own: an SLA on its base table does not cover it.
func readView(t *testing.T, node *cassandra.Node) {
	r, config := before(t, node)
	session := connect(t, config)
	for held, tables := range [][]pcap.Table{{{Keyspace: "shop", Name: "carts"}}, {{Keyspace: "shop", Name: "by_c"}}, nil} {
		r.holds.Set("geopcap", []hold.Rule{{SLA: "a", Tables: tables, Hold: brief}})
		if err := session.Query("SELECT * FROM by_c WHERE c = 1").Exec(); err != nil {
			t.Fatal(err)
		}
		r.awaitHeld(held)
	}
}

type tracer struct{ id []byte }

func (t *tracer) Trace(id []byte) { t.id = id }

func traceBatch(t *testing.T, node *cassandra.Node) {
	r, config := before(t, node)
	session, trace := connect(t, config), new(tracer)
	batch := session.NewBatch(gocql.LoggedBatch).Trace(trace)
	batch.Query("INSERT INTO carts (k, c) VALUES (?, ?)", 7, 1)
	batch.Query("INSERT INTO carts (k, c) VALUES (8, 1)")
	if err := session.ExecuteBatch(batch); err != nil || len(trace.id) != 16 {
		t.Fatalf("got trace %x, %v", trace.id, err)
	}
	var count int
	rows := session.Query("SELECT count(*) FROM carts WHERE k IN (7, 8)").Iter()
	if warnings := rows.Warnings(); !rows.Scan(&count) || count != 2 || len(warnings) == 0 {
		t.Errorf("got %d rows and warnings %q, %v; want 2 and one about aggregation", count, warnings, rows.Close())
	}
	r.awaitHeld(1)
}

func routeByToken(t *testing.T, node *cassandra.Node) {
	r, config := before(t, node)
	config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.DCAwareRoundRobinPolicy("dc1"))
	session, direct := connect(t, config), cassandratest.Session(t, node)
	coordinators := map[string]bool{}
	for key := range 12 {
		// With one replica, a read that was sent to it leaves a trace on that node alone.
		trace := new(tracer)
		if err := session.Query("SELECT * FROM carts WHERE k = ?", key).Consistency(gocql.One).Trace(trace).Exec(); err != nil {
			t.Fatal(err)
		}
		var coordinator string
		eventually(t, "the trace is stored", func() bool {
			return direct.Query("SELECT coordinator FROM system_traces.sessions WHERE session_id = ?", trace.id).Scan(&coordinator) == nil && coordinator != ""
		})
		var reader string
		eventually(t, "the trace has the replica's read", func() bool {
			events := direct.Query("SELECT source, activity FROM system_traces.events WHERE session_id = ?", trace.id).Iter()
			defer events.Close()
			for activity := ""; events.Scan(&reader, &activity); {
				if strings.Contains(activity, "single-partition query on carts") {
					return true
				}
			}
			return false
		})
		if coordinators[coordinator] = true; reader != coordinator {
			t.Errorf("key %d went to %s, and is stored on %s", key, coordinator, reader)
		}
	}
	if r.awaitHeld(12); len(coordinators) != 2 {
		t.Errorf("got coordinators %v, want both nodes", coordinators)
	}
}

func followEvents(t *testing.T, nodes []*cassandra.Node) {
	r, config := before(t, nodes[0])
	session, c := connect(t, config), r.dial().version5("lz4", "")
	c.send(packet{5, 0, 0, opRegister, join(short(2), str("STATUS_CHANGE"), str("SCHEMA_CHANGE"))})
	c.expect(0, opReady)
	c.call(query5(1, "SELECT * FROM system.peers_v2", ""))

	// The driver returns once it has seen both nodes agree.
	if err := session.Query("CREATE TYPE shop.item (name text)").Exec(); err != nil {
		t.Fatal(err)
	}
	var ip string
	var port int
	var own, peers gocql.UUID
	direct := cassandratest.Session(t, nodes[0])
	err := errors.Join(
		direct.Query("SELECT schema_version FROM system.local").Scan(&own),
		direct.Query("SELECT schema_version FROM system.peers_v2").Scan(&peers))
	if err != nil || own != peers {
		t.Errorf("got schema versions %v and %v, %v", own, peers, err)
	}
	if got := c.expect(-1, opEvent).body; !bytes.HasSuffix(got, str("item")) {
		t.Errorf("got %q", got)
	}

	eventually(t, "the second node is seen from the first", func() bool {
		err := session.Query("SELECT native_address, native_port FROM system.peers_v2").Scan(&ip, &port)
		return err == nil && ip != "127.0.0.1"
	})
	if err := nodes[1].Stop(t.Context()); err != nil {
		t.Fatal(err)
	}
	_ = c.SetDeadline(time.Now().Add(patience))
	if got, want := c.expect(-1, opEvent).body, nodeEvent("STATUS_CHANGE", "DOWN", fmt.Sprintf("%s:%d", ip, port)); !bytes.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
