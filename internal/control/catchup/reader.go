package catchup

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// LookInterval is how often a [Reader] is to look.
	LookInterval = time.Second

	// grace outlasts the 2 s after which Cassandra drops a write on its way, and hints it.
	grace = slot(3 * time.Second / Interval)
	// bookmarkInterval bounds what is read twice after a restart.
	bookmarkInterval = 10 * time.Second

	// A look reads a batch of the oldest pages and one of the stalest. While most of them turn
	// out whole it goes on, so that a day's backlog clears within seconds of a repair.
	batchPages, mostPages = 16, 1024
	// noLook is the number of none, so that no page is left out as read.
	noLook = -1
)

// Reader follows one datacenter's canaries on the replicas of another, or of the same.
// It is not safe for concurrent use.
type Reader struct {
	from, here shelf
	store      Store

	// next is the first slot that has not entered the backlog. It is zero until a head is seen.
	next    slot
	latest  slot
	backlog backlog
	// lost is the first slot whose row was used again before it was seen here, or zero.
	lost       slot
	looks      int
	bookmarked time.Time
	progress   progress
}

// NewReader returns a reader that goes on from its bookmark in the store. Without
// one it starts at the head: a new datacenter's replicas never had the older canaries.
func NewReader(from, here string, s Store) *Reader {
	return &Reader{from: shelf(from), here: shelf(here), store: s, backlog: backlog{}}
}

// Look reads what is due, and says where the path stands. It comes with any error
// that kept it from reading, and then says no more than is known.
func (r *Reader) Look(ctx context.Context, now time.Time) (Standing, error) {
	r.looks++
	arrived, err := r.read(ctx, now)
	r.backlog.prune()
	found := finding{arrived: arrived, overdue: r.backlog.count(overdue), lost: r.lost != 0}
	if r.next != 0 {
		first := r.backlog.first(absent, r.next)
		found.unread = first < r.latest-grace
		if found.lost {
			first = r.lost
		}
		found.latest, found.first = r.latest.time(), first.time()
	}
	return r.progress.judge(string(r.from), now, found), err
}

func (r *Reader) read(ctx context.Context, now time.Time) (arrived int, err error) {
	h, err := r.from.readHead(ctx, r.store)
	if err != nil || h.latest == 0 {
		return 0, err
	}
	if r.next == 0 {
		bookmark, _, err := r.readBookmark(ctx)
		if err != nil {
			return 0, err
		}
		if r.next = bookmark; bookmark == 0 {
			r.next = h.latest + 1
		}
	}
	advanced := h.latest > r.latest
	r.follow(h)
	arrived, err = r.readBacklog(ctx)
	// Across a cut the question would only hang.
	if advanced {
		r.forgetUnwritten(ctx)
	}
	return arrived, errors.Join(err, r.keepBookmark(ctx, now))
}

// follow adds the canaries up to the head to the backlog, and takes out those whose rows are used again.
func (r *Reader) follow(h head) {
	r.latest = max(r.latest, h.latest)
	horizon := r.latest - ringSlots + blockSlots
	for ; r.next <= h.latest; r.next++ {
		switch {
		case h.pause.has(r.next):
			r.next = h.pause.before - 1
		case h.skip.has(r.next):
		case r.next >= horizon:
			r.backlog.expect(r.next)
		// A stopped agent's last few canaries say nothing of the time in which it wrote none.
		case r.next <= h.pause.after && h.pause.after-r.next < longGap:
			r.next = h.pause.after
		default:
			r.lose(r.next)
			r.next = horizon - 1
		}
	}
	for _, p := range r.backlog {
		if view(open).first(p) < horizon {
			expired := p.where(p.open, func(_ int, s slot) bool { return s < horizon })
			if expired&p.overdue != 0 {
				r.lose(view(overdue).first(p))
			}
			p.forget(expired)
		}
	}
}

func (r *Reader) lose(s slot) {
	if r.lost == 0 || s < r.lost {
		r.lost = s
	}
}

// readBacklog returns how many overdue canaries have arrived.
func (r *Reader) readBacklog(ctx context.Context) (arrived int, err error) {
	read := 0
	for _, pick := range []func() []*page{
		func() []*page { return r.backlog.oldest(awaited, batchPages, r.looks) },
		func() []*page { return r.backlog.oldest(overdue, batchPages, r.looks) },
		func() []*page { return r.backlog.stalest(batchPages, r.looks) },
	} {
		for more := true; more && read < mostPages && err == nil; {
			pages := pick()
			var n, settled int
			n, settled, err = r.readPages(ctx, pages)
			arrived, read, more = arrived+n, read+len(pages), settled > batchPages/2
		}
	}
	return arrived, err
}

// readPages also counts the pages that had news, and so need not be read again soon.
func (r *Reader) readPages(ctx context.Context, pages []*page) (arrived, settled int, err error) {
	before := make([]page, len(pages))
	var reading errgroup.Group
	for i, p := range pages {
		before[i], p.looked = *p, r.looks
		reading.Go(func() error { return r.readPage(ctx, p) })
	}
	err = reading.Wait()
	for i, p := range pages {
		arrived += (before[i].overdue &^ p.overdue).count()
		if p.open == 0 || awaited(p) == 0 && awaited(&before[i]) != 0 || p.overdue == 0 && before[i].overdue != 0 {
			settled++
		}
	}
	return arrived, settled, err
}

func (r *Reader) readPage(ctx context.Context, p *page) error {
	copies, allAnswered, err := readReplicas(ctx, r.store, r.from.pageKey(p.id))
	if err != nil {
		return err
	}
	var lacking rowSet
	for _, rows := range copies {
		lacking |= r.lacks(p, rows)
	}
	if allAnswered {
		// A node may pass a read on to another replica, so an overdue canary must be seen twice.
		p.open = lacking | p.overdue
	} else {
		lacking |= p.overdue
	}
	p.absent, p.overdue = lacking, p.where(lacking, func(_ int, s slot) bool { return s < r.latest-grace })
	return nil
}

func (r *Reader) lacks(p *page, rows Rows) rowSet {
	return p.where(p.open, func(row int, s slot) bool { return rows[r.from.canary(row)] != s.stamp() })
}

// forgetUnwritten drops the oldest overdue canaries if no replica anywhere has them, since no
// hint or repair would bring them: their writes failed, or the table was emptied.
func (r *Reader) forgetUnwritten(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for n, asked := 1, 0; asked < mostPages; n, asked = 4*batchPages, asked+n {
		pages := r.backlog.oldest(overdue, n, noLook)
		var asking errgroup.Group
		for _, p := range pages {
			asking.Go(func() error {
				rows, err := r.store.ReadEverywhere(ctx, r.from.pageKey(p.id))
				if err == nil {
					p.forget(p.overdue & r.lacks(p, rows))
				}
				return err
			})
		}
		// On an error they stay overdue, which is the safe side.
		if asking.Wait() != nil || len(pages) == 0 || pages[len(pages)-1].overdue != 0 {
			return
		}
	}
}

func (r *Reader) readBookmark(ctx context.Context) (bookmark slot, allAnswered bool, err error) {
	copies, allAnswered, err := readReplicas(ctx, r.store, r.here.bookmarkKey())
	return newest(copies, r.here.row(string(r.from))), allAnswered, err
}

// keepBookmark saves the first open slot. Once canaries are lost it stays before them.
//
// If it has vanished, the table was truncated or dropped. Each node does that at its own moment, so replicas
// then differ in their canaries and not in the application's rows, and the reader starts afresh.
func (r *Reader) keepBookmark(ctx context.Context, now time.Time) error {
	if now.Sub(r.bookmarked) < bookmarkInterval {
		return nil
	}
	bookmark, allAnswered, err := r.readBookmark(ctx)
	switch {
	case err != nil:
		return err
	case bookmark == 0 && !r.bookmarked.IsZero():
		if !allAnswered {
			return nil
		}
		r.backlog, r.lost = backlog{}, 0
	case r.lost != 0:
		r.bookmarked = now
		return nil
	}
	rows := Rows{r.here.row(string(r.from)): r.backlog.first(open, r.next).stamp()}
	if err = writeThrough(ctx, r.store, r.looks, r.here.bookmarkKey(), rows); err == nil {
		r.bookmarked = now
	}
	return err
}
