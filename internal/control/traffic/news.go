package traffic

import (
	"hash/fnv"
	"time"
)

const (
	// newsBytes of writes fit a datagram, beside its header.
	newsBytes = 1000
	// maxDatagrams of writes go to each peer with each report. Writes beyond them count as not covered.
	maxDatagrams = 8
)

// News is one datagram from an agent to the others.
type News struct {
	Datacenter string
	// Run differs after a restart.
	Run uint64
	// Earlier counts the run's sampled writes before these, sent or not, so that a loss shows.
	Earlier uint64
	Sent    time.Duration
	Writes  []Write
	// Promise is in the last datagram of each report.
	Promise *Promise
}

// Write is what other datacenters are told of one.
type Write struct {
	Row   Row
	Start time.Duration
	Cells []Cell
}

// size is the most bytes that it takes in a datagram.
func (w Write) size() int { return 18 + 8*len(w.Cells) }

// Promise says which writes of the last seconds an agent has told of.
type Promise struct {
	Watch
	// Wanted are the rows that its datacenter reads most.
	Wanted []Row
	// Writes has the recent writes of each SLA that it samples for, by a hash of the name.
	Writes map[uint32]Share
}

func nameHash(sla string) uint32 {
	h := fnv.New32a()
	_, _ = h.Write([]byte(sla)) // a hash never fails
	return h.Sum32()
}

// outbox packs an agent's writes into datagrams.
type outbox struct {
	// header has, as Earlier, the count of all writes so far.
	header News
	full   []News
	room   int
	// dropped is kept apart until the end, so that the datagrams' counts stay in step.
	dropped int
}

func (o *outbox) add(w Write) {
	if w.size() > o.room {
		if len(o.full) == maxDatagrams {
			o.dropped++
			return
		}
		o.full, o.room = append(o.full, o.header), newsBytes
	}
	last := &o.full[len(o.full)-1]
	last.Writes = append(last.Writes, w)
	o.room -= w.size()
	o.header.Earlier++
}

func (o *outbox) flush(now time.Duration, promise Promise) []News {
	o.header.Earlier += uint64(o.dropped)
	news := append(o.full, o.header) //nolint:gocritic // full is given up below
	news[len(news)-1].Promise = &promise
	for i := range news {
		news[i].Sent = now
	}
	*o = outbox{header: o.header}
	return news
}

// writer is what has been heard from one datacenter.
type writer struct {
	run, told uint64
	// heard is of its sampled writes, those that arrived.
	heard    Share
	promise  Promise
	promised time.Duration
}

// take notes a datagram of which so many writes were kept.
func (w *writer) take(news News, kept int) {
	if news.Run != w.run {
		*w = writer{run: news.Run, told: news.Earlier}
	}
	if end := news.Earlier + uint64(len(news.Writes)); end > w.told {
		w.heard.All += float64(end - w.told)
		w.told = end
	}
	w.heard.Covered += float64(kept)
	if news.Promise != nil && (news.Sent >= w.promised || w.promise.Writes == nil) {
		w.promise, w.promised = *news.Promise, news.Sent
	}
}
