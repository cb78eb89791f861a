package proxy

import (
	"strconv"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/pcap"
)

const (
	writeCarts = "INSERT INTO shop.carts (k) VALUES (1)"
	writeOther = "INSERT INTO other.t (k) VALUES (1)"
	noHold     = " /* geopcap:no-hold */"
)

func (r *rig) holdWrites(d time.Duration) {
	r.holds.Set("geopcap", []hold.Rule{{SLA: "shop", Tables: []pcap.Table{{Keyspace: "shop", Name: "*"}}, WriteHold: d}})
}

func startHoldingWrites(t *testing.T, d time.Duration, s setup) (*rig, *node) {
	r, n := start(t, 0, s)
	r.holdWrites(d)
	return r, n
}

func plainEntry(text string) []byte  { return join([]byte{0}, long(text), short(0)) }
func preparedEntry(id string) []byte { return join([]byte{1}, str(id), short(1), long("a value")) }

func batchOf(level int, entries ...[]byte) packet {
	return packet{4, 0, 1, opBatch, join([]byte{0}, short(len(entries)), join(entries...), short(level), []byte{0})}
}

func TestRepliesToCoveredWritesAreHeld(t *testing.T) {
	t.Parallel()
	r, _ := startHoldingWrites(t, brief, setup{})
	c, v5, inShop := r.dial(), r.dial().version5("lz4", ""), r.dial()
	inShop.call(query(1, "USE shop"))
	const unqualified, twoTables = "UPDATE carts SET v = 1", "BEGIN UNLOGGED BATCH " + writeOther + "; DELETE v FROM shop.orders WHERE k = 1 APPLY BATCH"
	held := 0
	for name, write := range map[string]struct {
		client
		packet
	}{
		"insert":             {c, query(1, writeCarts)},
		"traced":             {c, packet{4, flagTracing, 1, opQuery, query(1, writeCarts).body}},
		"v3":                 {r.dial(), packet{3, 0, 1, opQuery, query(1, writeCarts).body}},
		"applied":            {c, query(1, writeCarts+" IF NOT EXISTS")},
		"marker in a string": {c, query(1, "UPDATE shop.carts SET v = '"+noHold+"'")},
		"prepared":           {c, execute(1, c.prepare(writeCarts))},
		"after USE":          {inShop, query(1, unqualified)},
		"prepared elsewhere": {c, execute(1, inShop.prepare(unqualified))},
		"batch as text":      {c, query(1, twoTables)},
		"prepared batch":     {c, execute(1, c.prepare(twoTables))},
		"batch":              {c, batchOf(levelOne, plainEntry(writeOther), preparedEntry(c.prepare(writeCarts)))},
		"batch after USE":    {inShop, batchOf(levelOne, plainEntry(unqualified))},
		"batch, one let off": {c, batchOf(levelOne, plainEntry(writeCarts+noHold), plainEntry(writeCarts))},
		"v5":                 {v5, query5(1, unqualified, "shop")},
		"v5, prepared":       {v5, v5.prepare5(unqualified, "shop")},
		"v5, batch":          {v5, packet{5, 0, 1, opBatch, join([]byte{1}, short(1), plainEntry(unqualified), short(levelOne), integer(0x80), str("shop"))}},
	} {
		sent := time.Now()
		write.call(write.packet)
		held++
		require.GreaterOrEqual(t, time.Since(sent), brief, name)
		require.Equal(t, held, r.metric("write_hold_seconds", ""), name)
	}
	require.EqualValues(t, held, r.holds.Usage()["shop"].Writes)
	r.awaitMetric("waiting_writes", "", 0)
}

func TestAHeldReplyDelaysNothingAndOtherRepliesAreNotHeld(t *testing.T) {
	r, n := startHoldingWrites(t, forever, setup{limits: func(l *limits) { l.replies = 2 }})
	c := r.dial()
	c.send(query(9, writeCarts))
	r.awaitMetric("waiting_writes", "", 1)
	require.Len(t, n.ran(writeCarts), 1)

	const levelEachQuorum = 0x07
	for _, request := range []packet{
		query(1, readCarts), query(1, writeOther), query(1, writeCarts+noHold), execute(1, c.prepare(noHold+writeCarts)),
		query(1, "DELETE FROM shop.carts WHERE k = 1 IF EXISTS"), query(1, "TRUNCATE shop.carts"),
		query(1, "BEGIN BATCH UPDATE other.t SET v = 'UPDATE shop.carts' /* DELETE FROM shop.carts */ APPLY BATCH"),
		{4, 0, 1, opQuery, join(long(writeCarts), short(levelEachQuorum), []byte{0})},
		batchOf(levelAll, plainEntry(writeCarts)), batchOf(levelOne, plainEntry(writeOther), plainEntry(writeCarts+noHold)),
	} {
		c.call(request)
	}
	// With two places, these would stall if a reply that passed had kept its own.
	for range 2 {
		c.send(query(1, "DELETE FROM shop.missing"))
		c.expectError(1, codeInvalid, "no such table")
	}
	c.send(batchOf(levelOne, preparedEntry("an earlier run's")))
	c.expect(1, opError)
	r.awaitMetric("refused_total", "unprepared", 1)
	r.awaitMetric("write_hold_seconds", "", 1)
}

func TestPastTheBoundWritesWaitTheirTurnAndNoneFails(t *testing.T) {
	t.Parallel()
	const places, writes = 2, 6
	r, n := startHoldingWrites(t, brief, setup{limits: func(l *limits) { l.replies = places }})
	// A client that leaves gives its places back.
	r.holdWrites(forever)
	gone := r.dial()
	gone.send(query(1, "UPDATE shop.a SET v = 1"), query(2, "UPDATE shop.a SET v = 1"))
	r.awaitMetric("waiting_writes", "", places)
	require.NoError(t, gone.Close())

	r.holdWrites(brief)
	c := r.dial()
	for stream := range writes {
		c.send(query(stream, writeCarts))
	}
	for stream := range writes {
		c.expect(stream, opResult)
	}
	for i, ran := 0, n.ran(writeCarts); i+places < writes; i++ {
		require.GreaterOrEqual(t, ran[i+places].at.Sub(ran[i].at), brief)
	}
}

func TestHeldRepliesOutliveAShutdownAndTheirNode(t *testing.T) {
	const wait = 300 * time.Millisecond
	for name, end := range map[string]func(*rig, *node){
		"shutdown": func(r *rig, _ *node) { go r.stop() },
		"node":     func(_ *rig, n *node) { n.stop() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, n := startHoldingWrites(t, wait, setup{})
			c, sent := r.dial(), time.Now()
			c.send(query(1, writeCarts))
			r.awaitMetric("write_hold_seconds", "", 1)
			end(r, n)
			c.expect(1, opResult)
			require.GreaterOrEqual(t, time.Since(sent), wait)
			c.expectEnd()
		})
	}
}

func holdRealWrites(t *testing.T, node *cassandra.Node) {
	direct := cassandratest.Session(t, node)
	require.NoError(t, direct.Query("CREATE TABLE shop.visits (k int PRIMARY KEY, n counter)").Exec())
	for key, configure := range []func(*gocql.ClusterConfig){
		func(*gocql.ClusterConfig) {},
		func(c *gocql.ClusterConfig) { c.ProtoVersion, c.Compressor = 3, gocql.SnappyCompressor{} },
	} {
		key += 100
		r, config := before(t, node)
		r.holdWrites(brief)
		configure(config)
		session := connect(t, config)
		expect := func(name string, holds int, write func() error) {
			earlier, sent := r.metric("write_hold_seconds", ""), time.Now()
			require.NoError(t, write(), name)
			require.Equal(t, holds, r.metric("write_hold_seconds", "")-earlier, name)
			require.GreaterOrEqual(t, time.Since(sent), time.Duration(holds)*brief, name)
		}
		batch := func(kind gocql.BatchType, texts ...string) func() error {
			b := session.NewBatch(kind)
			for _, text := range texts {
				b.Query(text, key)
			}
			return func() error { return session.ExecuteBatch(b) }
		}
		const insert, count, claim = "INSERT INTO carts (k, c) VALUES (?, 1)", "UPDATE visits SET n = n + 1 WHERE k = ?", "INSERT INTO blobs (k) VALUES (?) IF NOT EXISTS"
		expect("insert", 1, session.Query(insert, key).Exec)
		expect("at EACH_QUORUM", 0, session.Query(insert, key).Consistency(gocql.EachQuorum).Exec)
		expect("counter", 1, session.Query(count, key).Exec)
		expect("applied", 1, session.Query(claim, key).Exec)
		expect("not applied", 0, session.Query(claim, key).Exec)
		expect("batch, not applied", 0, batch(gocql.LoggedBatch, claim))
		expect("logged", 1, batch(gocql.LoggedBatch, insert, "DELETE FROM blobs WHERE k = ?"))
		expect("batch, applied", 1, batch(gocql.UnloggedBatch, claim))
		expect("counters", 1, batch(gocql.CounterBatch, count, count))
		expect("as text", 1, session.Query("BEGIN BATCH "+insert+"; DELETE FROM blobs WHERE k = ? APPLY BATCH", key, key).Exec)
		v5 := r.dial().version5("lz4", "")
		for _, holds := range []int{1, 0} {
			claim5 := v5.prepare5(`INSERT INTO "Carts" (k) VALUES (`+strconv.Itoa(key)+") IF NOT EXISTS", "shop")
			expect("v5", holds, func() error { v5.call(claim5); return nil })
		}
	}
}
