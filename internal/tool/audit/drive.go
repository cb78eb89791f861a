package audit

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/lab/load"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

// earlyMargin covers a timer's overshoot where a far reader's read is sent before its write.
const earlyMargin = 500 * time.Microsecond

var errSkipped = fmt.Errorf("not sent, since %d operations were waiting for an answer", maxInFlight)

// driver runs one setting, on keys that no other run has.
type driver struct {
	plan             Plan
	setting          Setting
	writers, readers []Site
	prefix           string
	origin           time.Time

	mu         sync.Mutex
	entries    []oplog.Entry
	firstError error
	// waited and answered leave out the writes that fill the table before a mixed workload.
	waited   time.Duration
	answered int
}

func (d *driver) run(ctx context.Context) {
	d.prefix, d.origin = "k"+rand.Text()[:10]+"-", time.Now()
	if d.plan.Workload == Race {
		d.race(ctx)
		return
	}
	filling := make([]step, d.plan.Keys)
	for key := range filling {
		filling[key] = step{write: true, key: key, site: key}
	}
	d.play(ctx, append(filling, d.plan.steps()...))
}

// race gives the pairs their turns in order.
func (d *driver) race(ctx context.Context) {
	pairOf := func(i int) (writer, reader Site) {
		return d.writers[i/len(d.readers)%len(d.writers)], d.readers[i%len(d.readers)]
	}
	record := func(i int, write, read load.Call) {
		writer, reader := pairOf(i)
		d.record(ctx, d.entry(writer, true, i, write), d.entry(reader, false, i, read))
	}
	d.schedule(d.plan.tasks()).Run(ctx, func(i int) {
		writer, reader := pairOf(i)
		write, read := load.Race{
			Write: d.writer(writer, time.Now()), Read: d.reader(reader), Timeout: callTimeout,
			Gap: raceGap(d.plan.SLA, writer, reader), AfterAck: d.plan.SLA.Metric == pcap.Visibility,
		}.Run(ctx, d.key(i), value(i))
		record(i, write, read)
	}, func(i int) { record(i, skipped(value(i)), skipped("")) })
}

// raceGap is the time between sending a write, or hearing its reply, and sending the
// read, such that the two are fresh-within apart at their addresses.
func raceGap(sla pcap.SLA, writer, reader Site) time.Duration {
	// Rounded up, since the log keeps whole microseconds.
	gap := (sla.FreshWithin + time.Microsecond - 1).Truncate(time.Microsecond) - reader.trip()
	if sla.Metric == pcap.Visibility {
		return gap - writer.trip()
	}
	if gap += writer.trip(); gap < 0 {
		gap += earlyMargin
	}
	return gap
}

func (d *driver) play(ctx context.Context, steps []step) {
	siteOf := func(s step) Site {
		if s.write {
			return d.writers[s.site%len(d.writers)]
		}
		return d.readers[s.site%len(d.readers)]
	}
	d.schedule(len(steps)).Run(ctx, func(i int) {
		s, site := steps[i], siteOf(steps[i])
		var call load.Call
		if start := time.Now(); s.write {
			call = d.writer(site, start).Call(ctx, start, d.key(s.key), value(i), callTimeout)
		} else {
			call = d.reader(site).Call(ctx, d.key(s.key), callTimeout)
		}
		a := d.entry(site, s.write, s.key, call)
		a.filling = i < d.plan.Keys
		d.record(ctx, a)
	}, func(i int) {
		s, call := steps[i], skipped("")
		if s.write {
			call.Value = value(i)
		}
		d.record(ctx, d.entry(siteOf(s), s.write, s.key, call))
	})
}

func (d *driver) schedule(tasks int) load.Schedule {
	return load.Schedule{Tasks: tasks, Rate: d.plan.taskRate(), MaxInFlight: maxInFlight}
}

func (d *driver) key(number int) string { return d.prefix + strconv.Itoa(number) }
func value(task int) string             { return "v" + strconv.Itoa(task) }
func skipped(value string) load.Call {
	return load.Call{Start: time.Now(), Value: value, Err: errSkipped}
}

// writer stamps a write with its logged start, so that the store and the log agree on which is newer.
func (d *driver) writer(site Site, start time.Time) load.Writer {
	at := d.origin.Add(d.sinceOrigin(start) + site.trip())
	return load.Writer(func(ctx context.Context, key, value string) error {
		return site.Store.Write(ctx, key, value, at, d.setting.writeLevel())
	}).Held(func() time.Duration { return d.setting.WriteHold })
}

func (d *driver) reader(site Site) load.Reader {
	return site.Store.Reader(d.setting.Level).Held(func() time.Duration { return d.setting.Hold })
}

// sinceOrigin has the resolution of Cassandra's timestamps.
func (d *driver) sinceOrigin(t time.Time) time.Duration {
	return t.Sub(d.origin).Truncate(time.Microsecond)
}

// attempt is an entry of the log, with the cause of its failure.
type attempt struct {
	oplog.Entry
	err     error
	filling bool
}

// entry gives a call the times that a client beside the address would have seen.
func (d *driver) entry(site Site, write bool, key int, call load.Call) attempt {
	start := d.sinceOrigin(call.Start) + site.trip()
	end := max(start, d.sinceOrigin(call.Start.Add(call.Latency))-site.trip())
	return attempt{oplog.Entry{
		Operation:  pcap.Operation{Write: write, Key: d.key(key), Value: call.Value, Start: start, End: end, Failed: call.Err != nil},
		Datacenter: site.Datacenter,
	}, call.Err, false}
}

// record leaves out interrupted reads, which say nothing of the store. An interrupted
// write stays, since a read may have returned it.
func (d *driver) record(ctx context.Context, attempts ...attempt) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, a := range attempts {
		if ctx.Err() == nil {
			d.firstError = cmp.Or(d.firstError, a.err)
		} else if !a.Write {
			continue
		}
		d.entries = append(d.entries, a.Entry)
		if !a.Failed && !a.filling {
			d.waited, d.answered = d.waited+a.End-a.Start, d.answered+1
		}
	}
}
