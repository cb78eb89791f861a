package drivers

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// step is one statement, or one batch. It is prepared if it has arguments.
type step struct {
	CQL      string   `json:"cql"`
	Args     []any    `json:"args"`
	Batch    []string `json:"batch"`
	Level    string   `json:"level"`
	PageSize int      `json:"page_size"`
	Trace    bool     `json:"trace"`

	held bool
	// want has only a phrase of an error, since each driver has its own words around it.
	want result
}

type result struct {
	Rows   [][]any `json:"rows"`
	Pages  int     `json:"pages"`
	Traced bool    `json:"traced"`
	Warned bool    `json:"warned"`
	Error  string  `json:"error"`
}

func schema() []string {
	return []string{
		`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}`,
		`CREATE TABLE shop.carts (k int, c int, v text, PRIMARY KEY (k, c))`,
		`CREATE TABLE shop."Carts" (k int PRIMARY KEY, v text)`,
		`INSERT INTO shop."Carts" (k, v) VALUES (1, 'not covered')`,
		`CREATE ROLE ` + role + ` WITH LOGIN = true AND PASSWORD = '` + role + `'`,
		`GRANT SELECT ON KEYSPACE shop TO ` + role,
		`GRANT MODIFY ON shop.carts TO ` + role,
	}
}

// workload keeps to the partition k. Only reads of shop.carts are covered.
func workload(k int) []step {
	rows := func(rows ...[]any) result { return result{Rows: rows} }
	own := func(format string) string { return fmt.Sprintf(format, k) }
	// Even when compressed, it spans several segments of protocol v5.
	var large strings.Builder
	for random := rand.New(rand.NewPCG(1, 2)); large.Len() < 400_000; {
		fmt.Fprintf(&large, "%x", random.Uint64())
	}
	const insert, readOne = `INSERT INTO shop.carts (k, c, v) VALUES (?, ?, ?)`, `SELECT v FROM shop.carts WHERE k = ? AND c = ?`
	return []step{
		{CQL: own(`INSERT INTO shop.carts (k, c, v) VALUES (%d, 1, 'plain')`)},
		{CQL: insert, Args: []any{k, 2, "préparé 🛒"}},
		{Batch: []string{own(`UPDATE shop.carts SET v = 'b3' WHERE k = %d AND c = 3`), own(`UPDATE shop.carts SET v = 'b4' WHERE k = %d AND c = 4`)}},
		{CQL: insert + ` IF NOT EXISTS`, Args: []any{k, 5, "once"}, want: rows([]any{true})},
		{CQL: own(`UPDATE shop.carts SET v = 'twice' WHERE k = %d AND c = 5 IF v = 'other'`), want: rows([]any{false, "once"})},

		{CQL: own(`SELECT v FROM shop.carts WHERE k = %d AND c = 1`), held: true, want: rows([]any{"plain"})},
		{CQL: readOne, Args: []any{k, 2}, Level: "QUORUM", held: true, want: rows([]any{"préparé 🛒"})},
		{CQL: readOne, Args: []any{k, 3}, Trace: true, held: true, want: result{Rows: [][]any{{"b3"}}, Traced: true}},
		{CQL: readOne, Args: []any{k, 4}, Level: "ALL", want: rows([]any{"b4"})},
		{CQL: readOne, Args: []any{k, 5}, Level: "SERIAL", want: rows([]any{"once"})},
		{CQL: `SELECT c FROM shop.carts WHERE k = ?`, Args: []any{k}, PageSize: 2, held: true, want: result{Rows: [][]any{{1}, {2}, {3}, {4}, {5}}, Pages: 3}},
		{CQL: own(`SELECT JSON c FROM shop.carts WHERE k = %d AND c > 2`), PageSize: 2, held: true, want: result{Rows: [][]any{{`{"c": 3}`}, {`{"c": 4}`}, {`{"c": 5}`}}, Pages: 2}},
		{CQL: own(`SELECT max(c) FROM shop.carts WHERE k IN (%d, -1)`), held: true, want: result{Rows: [][]any{{5}}, Warned: true}},
		{CQL: insert, Args: []any{k, 6, large.String()}},
		{CQL: readOne, Args: []any{k, 6}, held: true, want: rows([]any{large.String()})},

		{CQL: `SELEKT 1`, want: result{Error: "no viable alternative"}},
		{CQL: `SELECT * FROM shop.missing WHERE k = ?`, Args: []any{k}, want: result{Error: "missing"}},
		{CQL: `DELETE FROM shop."Carts" WHERE k = 1`, want: result{Error: "no MODIFY permission"}},

		{CQL: `USE shop`},
		{CQL: own(`SELECT v FROM CARTS WHERE k = %d AND c = 1`), held: true, want: rows([]any{"plain"})},
		{CQL: `SELECT v FROM carts WHERE k = ? AND c = 3`, Args: []any{k}, held: true, want: rows([]any{"b3"})},
		{CQL: `SELECT v FROM "Carts" WHERE k = ?`, Args: []any{1}, want: rows([]any{"not covered"})},
		{CQL: `SELECT data_center FROM system.local`, want: rows([]any{"dc1"})},
	}
}
