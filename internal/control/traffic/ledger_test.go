package traffic

import (
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestRaces(t *testing.T) {
	const a, b, clustering = 1, 2, 3
	write := func(datacenter string, ago time.Duration, cells ...Cell) entry {
		return entry{Write{Row: 1, Start: time.Minute - ago, Cells: cells}, datacenter}
	}
	for name, c := range map[string]struct {
		writes           []entry
		returned, filter []Cell
		want             []race
	}{
		"seen":      {[]entry{write("x", 20*ms, Cell{a, 7})}, []Cell{{a, 7}}, nil, []race{{"x", 20 * ms, true, false}}},
		"missed":    {[]entry{write("x", 20*ms, Cell{a, 7})}, []Cell{{a, 6}}, nil, []race{{"x", 20 * ms, true, true}}},
		"too young": {[]entry{write("x", 9*ms, Cell{a, 7})}, []Cell{{a, 6}}, nil, nil},
		"too old":   {[]entry{write("x", 1001*ms, Cell{a, 7})}, []Cell{{a, 6}}, nil, nil},
		"a later value, written during the hold": {
			[]entry{write("x", 20*ms, Cell{a, 7}), write("y", -3*ms, Cell{a, 8})}, []Cell{{a, 8}}, nil, []race{{"x", 20 * ms, true, false}}},
		"overwritten": {
			[]entry{write("x", 20*ms, Cell{a, 7}), write("y", 15*ms, Cell{a, 8})}, []Cell{{a, 7}}, nil, []race{{"y", 15 * ms, true, true}}},
		"a write to another column hides nothing": {
			[]entry{write("x", 20*ms, Cell{a, 7}), write("y", 15*ms, Cell{b, 8})}, []Cell{{a, 6}, {b, 8}}, nil,
			[]race{{"y", 15 * ms, true, false}, {"x", 20 * ms, true, true}}},
		"one column that did not change": {
			[]entry{write("x", 20*ms, Cell{a, 7}, Cell{b, 8})}, []Cell{{a, 7}, {b, 5}}, nil, []race{{"x", 20 * ms, true, true}}},
		"a column that is not read": {[]entry{write("x", 20*ms, Cell{b, 7})}, []Cell{{a, 6}}, nil, nil},
		"another row of the partition": {
			[]entry{write("x", 20*ms, Cell{clustering, 2}, Cell{a, 7})}, []Cell{{a, 6}}, []Cell{{clustering, 1}}, nil},
		"an opaque write leaves the earlier ones unjudged": {
			[]entry{write("x", 20*ms, Cell{a, 7}), write("y", 15*ms)}, []Cell{{a, 6}}, nil,
			[]race{{"y", 15 * ms, false, false}, {"x", 20 * ms, false, false}}},
		"an opaque read races the last write of each datacenter": {
			[]entry{write("x", 30*ms, Cell{a, 6}), write("x", 20*ms, Cell{a, 7}), write("y", 15*ms, Cell{a, 8})}, nil, nil,
			[]race{{"y", 15 * ms, false, false}, {"x", 20 * ms, false, false}}},
	} {
		l := newLedger()
		for _, w := range slices.Backward(c.writes) {
			l.add(w.datacenter, []Write{w.Write})
		}
		read := Operation{Row: 1, Start: time.Minute, Hold: 5 * ms, Latency: ms, Cells: c.returned, Filter: c.filter}
		if got := l.races(read, 10*ms, func(string) bool { return true }); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestHashesAreKeyed(t *testing.T) {
	row := func(key string, parts ...[]byte) Row {
		h := NewSecret([]byte(key)).Hash()
		for _, part := range parts {
			h = h.Add(part)
		}
		return h.Row()
	}
	a, ab, b := []byte("a"), []byte("ab"), []byte("b")
	rows := []Row{row("one", a, b), row("two", a, b), row("one", b, a), row("one", ab), row("one", ab, nil), row("one", ab, []byte{})}
	if distinct := slices.Compact(slices.Sorted(slices.Values(rows))); len(distinct) != len(rows) || rows[0] != row("one", a, b) {
		t.Errorf("got %v", rows)
	}
}
