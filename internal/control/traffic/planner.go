package traffic

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

const (
	// censusPerSecond operations are drawn in a datacenter, and at most as many reads again by lot.
	censusPerSecond = 1000
	// lotBytesPerSecond of news go to the rows that the lot picks. The rest is for hot rows and bursts.
	lotBytesPerSecond = 8000
	// MaxWanted rows are asked for by one datacenter.
	MaxWanted = 16
	// MaxHot rows are watched for all of them.
	MaxHot = 64
	// wantedFor keeps a row near the threshold from coming and going.
	wantedFor = 20 * time.Second
	// promiseSeconds cover a read's wait for the news, its look back, and a plan's way to the proxies.
	promiseSeconds = 4
)

// volume is a rate that follows a rise at once, and a fall slowly.
type volume struct {
	counted, perSecond float64
}

// shareWithin ends a second, and returns the share of the volume that fits the budget.
func (v *volume) shareWithin(budget float64) float64 {
	const kept = 0.8
	v.perSecond, v.counted = max(v.counted, kept*v.perSecond), 0
	return min(budget/max(v.perSecond, 1), 1)
}

// planner decides which rows are watched. A row adds no more to the stale fraction than
// its share of the reads, so with the most read rows always in, no lot can matter much.
type planner struct {
	writeBytes volume
	// reads is a fading census by row, and allReads its sum.
	reads    map[Row]float64
	allReads float64
	// wanted has when any datacenter last asked for a row.
	wanted map[Row]time.Duration
	// recent has the watch of each of the last seconds.
	recent []Watch
}

func newPlanner() planner {
	return planner{reads: map[Row]float64{}, wanted: map[Row]time.Duration{}}
}

// count takes an operation of the census.
func (p *planner) count(op Operation) {
	const mostRows = 16 * censusPerSecond
	switch _, known := p.reads[op.Row]; {
	case op.Row == 0:
	case op.Write:
		p.writeBytes.counted += float64(Write{Cells: op.Cells}.size()) / op.Census
	case known || len(p.reads) < mostRows:
		p.reads[op.Row]++
		p.allReads++
	}
}

// heavyHitters ends a second, and returns the rows that this datacenter reads most.
func (p *planner) heavyHitters() (rows []Row) {
	const leastShare, leastReads, kept, forgotten = 0.005, 5, 0.8, 0.3
	for row, reads := range p.reads {
		if reads >= max(leastShare*p.allReads, leastReads) {
			rows = append(rows, row)
		}
		if p.reads[row] = kept * reads; reads < forgotten {
			delete(p.reads, row)
		}
	}
	p.allReads *= kept
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Or(cmp.Compare(p.reads[b], p.reads[a]), cmp.Compare(a, b)) })
	return rows[:min(len(rows), MaxWanted)]
}

func (p *planner) want(now time.Duration, rows []Row) {
	for _, row := range rows {
		if _, known := p.wanted[row]; known || len(p.wanted) < 4*MaxHot {
			p.wanted[row] = now
		}
	}
}

// next ends a second. It returns what to watch in the next, and what has been watched throughout the last few.
func (p *planner) next(now time.Duration) (planned, promised Watch) {
	hot := slices.SortedFunc(maps.Keys(p.wanted), func(a, b Row) int {
		return cmp.Or(cmp.Compare(p.wanted[b]/time.Second, p.wanted[a]/time.Second), cmp.Compare(a, b))
	})
	for i, row := range slices.Backward(hot) {
		if i >= MaxHot || now-p.wanted[row] > wantedFor {
			hot = hot[:i]
			delete(p.wanted, row)
		}
	}
	slices.Sort(hot)
	planned = Watch{Rate: p.writeBytes.shareWithin(lotBytesPerSecond), Hot: hot}
	p.recent = append(p.recent[max(len(p.recent)-promiseSeconds, 0):], planned)
	promised = planned
	for _, earlier := range p.recent {
		promised = promised.and(earlier)
	}
	promised.Hot = promised.Hot[:min(len(promised.Hot), MaxHot)]
	return planned, promised
}
