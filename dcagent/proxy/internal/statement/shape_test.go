package statement

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

func TestShapeOf(t *testing.T) {
	// Markers are written with a dash where no column is known.
	for _, c := range []struct {
		text, markers string
		plain         bool
	}{
		{`SELECT * FROM t WHERE k = ?`, "k", true},
		{`select a, "B" from ks.t where K = :key and "C" = ?;`, "k C", true},
		{`SELECT a FROM t /* x = ? */ WHERE k=?`, "k", true},
		{`SELECT a AS b FROM t WHERE k = ?`, "k", false},
		{`SELECT JSON a FROM t WHERE k = ?`, "k", false},
		{`SELECT writetime(a) FROM t WHERE k = ?`, "k", false},
		{`SELECT a FROM t WHERE k = ? AND c = 1`, "k", false},
		{`SELECT a FROM t WHERE k = ? AND c >= ?`, "k -", false},
		{`SELECT a FROM t WHERE k = ? LIMIT ?`, "k -", false},
		{`SELECT a FROM t WHERE k = ? AND a = ? ALLOW FILTERING`, "k a", false},
		{`SELECT a FROM t WHERE k IN (?, ?)`, "- -", false},
		{`SELECT a FROM t WHERE token(k) = ?`, "-", false},
		{`INSERT INTO t (k, a) VALUES (?, :a) USING TTL ? AND TIMESTAMP ?`, "k a - -", true},
		{`INSERT INTO t (a, b, k) VALUES (f(?, ?), 'x,?', ?)`, "- - k", false},
		{`INSERT INTO t (k, a) VALUES (?, [?, ?])`, "k - -", false},
		{`INSERT INTO t (k, a) VALUES (?, ?) IF NOT EXISTS`, "k a", false},
		{`INSERT INTO t JSON ?`, "-", false},
		{`UPDATE t USING TTL ? SET a = ?, b = ? WHERE k = ?`, "- a b k", true},
		{`UPDATE t SET a = a + ? WHERE k = ?`, "- k", false},
		{`UPDATE t SET a = ? + a WHERE k = ?`, "- k", false},
		{`UPDATE t SET m[?] = ?, u.f = ? WHERE k = ?`, "- - - k", false},
		{`UPDATE t SET a = ? WHERE k = ? IF a = ? AND b = ?`, "a k - -", false},
		{`DELETE a FROM t WHERE k = ?`, "k", false},
	} {
		shape := ShapeOf([]byte(c.text))
		for i, column := range shape.Markers {
			if column == "" {
				shape.Markers[i] = "-"
			}
		}
		if got := strings.Join(shape.Markers, " "); got != c.markers || shape.Plain != c.plain {
			t.Errorf("%s: got %q, plain: %v; want %q, %v", c.text, got, shape.Plain, c.markers, c.plain)
		}
	}
}

func TestTarget(t *testing.T) {
	for text, want := range map[string]pcap.Table{
		`insert into Shop."Carts" (k) values (1)`:          {Keyspace: "shop", Name: "Carts"},
		`UPDATE carts SET v = 'x' WHERE k = 1`:             {Name: "carts"},
		`DELETE m['from a.b'] FROM shop.carts WHERE k = 1`: {Keyspace: "shop", Name: "carts"},
		`BEGIN BATCH UPDATE a SET v = 1; APPLY BATCH`:      {},
	} {
		if got, write := Target([]byte(text)); got != want || !write {
			t.Errorf("%s: got %v, %v; want %v", text, got, write, want)
		}
	}
	if _, write := Target([]byte(`CREATE TABLE t (k int PRIMARY KEY)`)); write {
		t.Error("a schema change was taken for a write")
	}
}

func FuzzShapeOf(f *testing.F) {
	for _, text := range []string{"", "select", "insert ) ( values", "insert into t () values (?,?,?)", ": a ? = update", "update = ?"} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if n := len(ShapeOf(text).Markers); n > strings.Count(string(text), "?")+strings.Count(string(text), ":") {
			t.Errorf("got %d markers", n)
		}
	})
}
