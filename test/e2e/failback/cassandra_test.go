package failback

import (
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

var (
	cutFor  = flag.Duration("cut", 12*time.Second, "how long dc2 is cut off")
	cutRows = flag.Int("rows", 600, "the rows of 1 kB that are written in dc1 meanwhile")
)

// missing counts the share of the cut's rows that each node lacks, and returns the largest.
func missing(t *testing.T, nodes []*gocql.Session) (share float64) {
	for _, node := range nodes {
		var rows int
		require.NoError(t, node.Query("SELECT count(*) FROM shop.carts").Scan(&rows))
		share = max(share, 1-float64(rows)/float64(*cutRows))
	}
	return share
}

// dc1 has one node, and dc2 three that are each a replica of every row.
func TestRealARegionIsBehindUntilItsHintsHaveArrived(t *testing.T) {
	wan := lab.NewWAN(1)
	wan.Set("dc1", "dc2", lab.Link{Delay: 5 * time.Millisecond})
	cluster := cassandratest.Start(t, cassandra.Config{
		WAN: wan, NodesIn: map[string]int{"dc2": 3}, Settings: map[string]any{"hinted_handoff_throttle": "128KiB"},
	})
	writer := cassandratest.Session(t, cluster.Nodes("dc1")[0])
	require.NoError(t, writer.Query("CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1, 'dc2': 3}").Exec())
	require.NoError(t, writer.Query("CREATE TABLE shop.carts (key int PRIMARY KEY, value text)").Exec())
	var replicas []*gocql.Session
	for _, node := range cluster.Nodes("dc2") {
		replicas = append(replicas, cassandratest.Session(t, node))
	}
	o := newOperator(t, federation.Config{WAN: wan, ProbeRate: 60, Store: func(datacenter string) (store.Store, error) {
		return probes.New(probes.Config{Hosts: cluster.Addresses(datacenter), Datacenter: datacenter, Logger: slog.New(slog.DiscardHandler)})
	}})
	o.await(setCarts, 0)
	o.awaitState("dc2", "met", "")

	wan.Cut("dc1", "dc2")
	cut := time.Now()
	for key := range *cutRows {
		time.Sleep(time.Until(cut.Add(*cutFor * time.Duration(key) / time.Duration(*cutRows))))
		require.NoError(t, writer.Query("INSERT INTO shop.carts (key, value) VALUES (?, ?)", key, strings.Repeat("x", 1000)).Exec())
	}
	require.Equal(t, http.StatusServiceUnavailable, o.freshz("dc2", ""))
	wan.Heal("dc1", "dc2")
	healed := time.Now()
	waited := make(chan outcome, 1)
	go func() { waited <- o.run("wait --dc dc2 --within 6m") }()

	// Each claim is taken before the count, so a row that the count misses was missing when it was made.
	var lacked, returned, met time.Time
	var logged string
	for tick := time.Tick(500 * time.Millisecond); returned.IsZero() || met.IsZero(); <-tick {
		own, federated := o.carts(o.Agent("dc2").Addr(), "dc2"), o.carts(o.Servers()[0], "dc2")
		fresh, hasReturned, now := o.freshz("dc2", "") == http.StatusOK, len(waited) > 0, time.Now()
		share := missing(t, replicas)
		if share > 0 {
			lacked = now
		}
		require.False(t, share > 0 && (own.GetState() == "met" || federated.GetState() == "met" || fresh),
			"%.1f%% are missing; /freshz is 200: %v; the agent says %v; the federator %v", 100*share, fresh, own, federated)
		require.False(t, share > 0.01 && hasReturned, "wait returned while %.1f%% were missing", 100*share)
		if hasReturned && returned.IsZero() {
			returned = now
		}
		if federated.GetState() == "met" && met.IsZero() {
			met = now
		}
		if at := fmt.Sprint(int(now.Sub(healed).Seconds()) / 5 * 5); at != logged {
			logged = at
			t.Logf("%3s s: %4.1f%% missing; %s: %s", at, 100*share, own.GetState(), own.GetCause())
		}
		require.False(t, returned.IsZero() && !lacked.IsZero() && now.Sub(lacked) > 15*time.Second, "wait has not returned 15 s after the last row: %v", own)
		require.False(t, met.IsZero() && !lacked.IsZero() && now.Sub(lacked) > 30*time.Second, "not met 30 s after the last row: %v", federated)
		require.Less(t, now.Sub(healed), 6*time.Minute, "the hints never arrived")
	}
	require.Greater(t, lacked.Sub(healed), 5*time.Second, "the rows arrived too soon for this test to show anything")
	got := <-waited
	require.Equal(t, 0, got.code, got.stderr)
	require.Contains(t, got.stderr, "behind dc1")
	t.Logf("the last row arrived %v after the healing; wait returned %v after it, and the SLA was met %v after it",
		lacked.Sub(healed).Round(time.Second/10), returned.Sub(lacked).Round(time.Second/10), met.Sub(lacked).Round(time.Second/10))

	// dc1 waits for the hints of three coordinators.
	o.await("wait --dc dc1 --within 1m", 0)
	// A keyspace with more replicas than the probes have lags in ways that they cannot show.
	require.NoError(t, writer.Query("ALTER KEYSPACE geopcap WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1, 'dc2': 2}").Exec())
	o.awaitState("dc2", "unknown", "the keyspace shop has 3 replicas in dc2 and the probes have 2")
	o.await("doctor --cassandra "+cluster.Addresses("dc1")[0], 3, "probe-replicas")
}
