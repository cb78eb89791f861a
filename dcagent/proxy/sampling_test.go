package proxy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/pcap"
)

// newSampler draws that share of the operations on every table, and no row by lot unless it is all of them.
func newSampler(share float64) *traffic.Sampler {
	started := time.Now()
	sampler := &traffic.Sampler{Now: func() time.Duration { return time.Since(started) }}
	sampler.Follow(&traffic.Plan{Scopes: []traffic.Scope{{Census: share}}, Watch: traffic.Watch{Rate: share}})
	return sampler
}

func TestASampledReadIsTimedWithoutItsHold(t *testing.T) {
	t.Parallel()
	sampler := newSampler(1)
	r, _ := start(t, brief, setup{Config: Config{Sampler: sampler}})
	c := r.dial()
	sent := time.Now()
	c.call(execute(1, c.prepare(readCarts)))
	took := time.Since(sent)
	c.call(query(1, readCarts+" /* geopcap:no-hold */"))
	c.call(query(1, "SELECT * FROM system.local"))
	c.call(packet{4, 0, 1, opQuery, join(long(readCarts), short(levelAll), []byte{0})})
	c.call(query(1, "UPDATE shop.carts SET v = 'secret' WHERE k = 1"))

	carts := pcap.Table{Keyspace: "shop", Name: "carts"}
	ops := sampler.Take().Operations
	if len(ops) != 2 || ops[0].Table != carts || ops[0].Hold != brief || ops[0].Latency > took-brief || !ops[1].Write || ops[1].Table != carts || ops[1].Row != 0 {
		t.Errorf("got %+v, want the first read, within %v, and the write", ops, took)
	}
}

func TestASampledReadThatIsRefusedOrLeftHasFailed(t *testing.T) {
	t.Parallel()
	sampler := newSampler(1)
	r, _ := start(t, forever, setup{Config: Config{Sampler: sampler}, limits: func(l *limits) { l.held.PerQueue = 1000 }})
	c := r.dial()
	c.send(query(1, readCarts), query(2, fmt.Sprintf("%-2000s", readCarts)))
	c.expectError(2, codeOverloaded, "limit")
	_ = c.Close()
	var ops []traffic.Operation
	eventually(t, "both reads are sampled", func() bool {
		ops = append(ops, sampler.Take().Operations...)
		return len(ops) == 2
	})
	if ops[0].Latency != pcap.Never || ops[1].Latency != pcap.Never {
		t.Errorf("got %+v", ops)
	}
}

func TestOnlySamplingMindsAForgottenStatementInABatch(t *testing.T) {
	t.Parallel()
	sampler := newSampler(1)
	r, _ := start(t, 0, setup{Config: Config{Sampler: sampler}})
	c := r.dial()
	batch := packet{4, 0, 1, opBatch, join([]byte{0}, short(1), []byte{1}, str("an earlier run's"), short(0), short(levelOne), []byte{0})}
	c.send(batch)
	c.expectError(1, codeUnprepared, "")
	sampler.Follow(nil)
	c.call(batch)
}

func TestAWriteIsSampledInTheKeyspaceThatItsRequestNames(t *testing.T) {
	t.Parallel()
	const write, withKeyspace = "DELETE FROM carts WHERE k = 1", 0x80
	sampler := newSampler(1)
	r, _ := start(t, 0, setup{Config: Config{Sampler: sampler}})
	c := r.dial().version5("", "")
	plain, inShop := join(short(levelOne), integer(0)), join(short(levelOne), integer(withKeyspace), str("shop"))
	c.call(packet{5, 0, 1, opQuery, join(long("USE other"), plain)})
	prepared := fields(c.call(packet{5, 0, 1, opPrepare, join(long(write), integer(1), str("shop"))}).body)
	prepared.integer()
	batch := join([]byte{0}, short(1), []byte{0}, long(write), short(0))

	for name, test := range map[string]struct {
		op       byte
		body     []byte
		keyspace string
	}{
		"QUERY":                   {opQuery, join(long(write), inShop), "shop"},
		"PREPARE without markers": {opExecute, join(str(prepared.str()), str("the result's id"), plain), "shop"},
		"BATCH":                   {opBatch, join(batch, inShop), "shop"},
		"BATCH that names none":   {opBatch, join(batch, plain), "other"},
	} {
		c.call(packet{5, 0, 1, test.op, test.body})
		if ops := sampler.Take().Operations; len(ops) != 1 || ops[0].Table != (pcap.Table{Keyspace: test.keyspace, Name: "carts"}) {
			t.Errorf("%s: got %+v, want one write to %s.carts", name, ops, test.keyspace)
		}
	}
}

// sampleRows is part of TestRealCassandra: only a real node says which markers are the key.
func sampleRows(t *testing.T, node *cassandra.Node) {
	const schema = `CREATE TABLE shop.sampled (k int, j text, c int, a text, b text, s set<int>, PRIMARY KEY ((k, j), c))`
	if err := cassandratest.Session(t, node).Query(schema).Exec(); err != nil {
		t.Fatal(err)
	}
	sampler := newSampler(1)
	config := startProxy(t, setup{Config: Config{Sampler: sampler}}, node.Address()).driver()
	config.Keyspace, config.Timeout, config.Consistency, config.Compressor = "shop", patience, gocql.One, lz4Compressor{}
	session := connect(t, config)
	sampled := func(what string, n int, err error) []traffic.Operation {
		t.Helper()
		ops := sampler.Take().Operations
		if err != nil || len(ops) != n || ops[0].Table != (pcap.Table{Keyspace: "shop", Name: "sampled"}) {
			t.Fatalf("%s: got %+v, %v; want %d operations", what, ops, err, n)
		}
		return ops
	}
	run := func(text string, values ...any) traffic.Operation {
		t.Helper()
		return sampled(text, 1, session.Query(text, values...).Exec())[0]
	}
	const readOne = `SELECT a, b FROM sampled WHERE k = ? AND j = ? AND c = ?`

	missing := run(readOne, 1, "x", 1)
	insert := run(`INSERT INTO sampled (c, a, b, j, k) VALUES (?, ?, ?, ?, ?) USING TTL ?`, 1, "apple", nil, "x", 1, 600)
	read := run(readOne, 1, "x", 1)
	if read.Row == 0 || read.Row != insert.Row || !slices.Equal(slices.Concat(read.Filter, read.Cells), insert.Cells) || len(insert.Cells) != 3 {
		t.Errorf("wrote %+v, and read %+v", insert, read)
	}
	if len(missing.Cells) != 2 || missing.Cells[0] == read.Cells[0] || missing.Cells[1] != read.Cells[1] {
		t.Errorf("a missing row gave %+v, and one whose second column is null %+v", missing, read)
	}
	update := run(`UPDATE shop.sampled SET b = :v1, a = :v2 WHERE j = :v3 AND k = :v4 AND c = :v5`, "pear", gocql.UnsetValue, "x", 1, 1)
	if all := run(`SELECT * FROM sampled WHERE k = ? AND j = ?`, 1, "x"); len(update.Cells) != 2 || !slices.Contains(all.Cells, update.Cells[0]) {
		t.Errorf("wrote %+v, and read %+v", update, all)
	}

	batch := session.NewBatch(gocql.UnloggedBatch)
	batch.Query(`INSERT INTO sampled (k, j, c, a) VALUES (?, ?, ?, ?)`, 1, "x", 2, "apple")
	batch.Query(`INSERT INTO sampled (k, j, c, a) VALUES (?, ?, ?, ?)`, 2, "x", 1, "apple")
	batch.Query(`INSERT INTO sampled (k, j, c) VALUES (3, 'x', 1)`)
	ops := sampled("a batch", 3, session.ExecuteBatch(batch))
	if ops[0].Row != read.Row || ops[1].Row == read.Row || ops[1].Row == 0 || ops[2].Row != 0 || ops[1].Cells[1] == read.Cells[0] {
		t.Errorf("a batch gave %+v", ops)
	}

	for _, opaque := range []traffic.Operation{
		run(`SELECT a FROM sampled WHERE k = ? AND j = ?`, 1, "x"),
		run(`SELECT a AS b FROM sampled WHERE k = ? AND j = ? AND c = ?`, 1, "x", 1),
		run(`UPDATE sampled SET s = ? WHERE k = ? AND j = ? AND c = ?`, []int{2, 1}, 1, "x", 1),
		run(`DELETE FROM sampled WHERE k = ? AND j = ?`, 1, "x"),
	} {
		if opaque.Row != read.Row || len(opaque.Cells) > 0 {
			t.Errorf("got %+v, want the partition and no cells", opaque)
		}
	}
	for _, unknown := range []traffic.Operation{
		run(`SELECT a FROM sampled WHERE k IN (?, ?) AND j = ?`, 1, 2, "x"),
		run(`SELECT a FROM sampled WHERE k = 1 AND j = ?`, "x"),
		run(`SELECT a FROM sampled`),
	} {
		if unknown.Row != 0 {
			t.Errorf("got %+v, want no row", unknown)
		}
	}
}
