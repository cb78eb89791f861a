package catchup

import (
	"cmp"
	"iter"
	"maps"
	"math/bits"
	"slices"
)

// rowSet has a bit for each row of a page.
type rowSet uint32

func (s rowSet) count() int { return bits.OnesCount32(uint32(s)) }

func (s rowSet) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := s; rest != 0 && yield(bits.TrailingZeros32(uint32(rest))); {
			rest &= rest - 1
		}
	}
}

// page is what is known of the canaries of one partition. Each set lies within the one before it.
type page struct {
	id pageID
	// open canaries have not been seen on every local replica.
	open rowSet
	// absent ones are lacking on a replica that answers, or have not been looked for.
	absent rowSet
	// overdue ones were lacking when they should long have arrived.
	overdue rowSet
	// looked is the number of the look that last read the page.
	looked int
}

// where returns the members of the set whose slots pass the test.
func (p *page) where(set rowSet, test func(row int, s slot) bool) (passed rowSet) {
	for row := range set.all() {
		if test(row, p.id.slot(row)) {
			passed |= 1 << row
		}
	}
	return passed
}

func (p *page) forget(set rowSet) {
	p.open, p.absent, p.overdue = p.open&^set, p.absent&^set, p.overdue&^set
}

// view picks one of a page's sets.
type view func(*page) rowSet

func open(p *page) rowSet    { return p.open }
func absent(p *page) rowSet  { return p.absent }
func overdue(p *page) rowSet { return p.overdue }

// awaited canaries are neither here nor overdue yet.
func awaited(p *page) rowSet { return p.absent &^ p.overdue }

func (v view) first(p *page) slot { return p.id.slot(bits.TrailingZeros32(uint32(v(p)))) }

// backlog has the pages with open canaries: a few as a rule, and at most those of one [Memory].
type backlog map[pageID]*page

func (b backlog) expect(s slot) {
	id, row := s.place()
	if b[id] == nil {
		b[id] = &page{id: id}
	}
	b[id].open |= 1 << row
	b[id].absent |= 1 << row
}

func (b backlog) prune() { maps.DeleteFunc(b, func(_ pageID, p *page) bool { return p.open == 0 }) }

func (b backlog) count(v view) (n int) {
	for _, p := range b {
		n += v(p).count()
	}
	return n
}

// first returns the earliest slot in view, or the limit if that is earlier.
func (b backlog) first(v view, limit slot) slot {
	for _, p := range b {
		if v(p) != 0 {
			limit = min(limit, v.first(p))
		}
	}
	return limit
}

// oldest returns up to n pages that the look has not read, by their earliest slot in view.
func (b backlog) oldest(v view, n, look int) []*page {
	return b.pick(v, n, look, func(x, y *page) int { return cmp.Compare(v.first(x), v.first(y)) })
}

// stalest returns up to n pages that have gone unread the longest.
func (b backlog) stalest(n, look int) []*page {
	return b.pick(open, n, look, func(x, y *page) int { return cmp.Or(cmp.Compare(x.looked, y.looked), cmp.Compare(x.id, y.id)) })
}

func (b backlog) pick(v view, n, look int, order func(x, y *page) int) (pages []*page) {
	for _, p := range b {
		if v(p) != 0 && p.looked != look && (len(pages) < n || order(p, pages[n-1]) < 0) {
			i, _ := slices.BinarySearchFunc(pages, p, order)
			pages = slices.Insert(pages[:min(len(pages), n-1)], i, p)
		}
	}
	return pages
}
