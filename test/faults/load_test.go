//go:build linux

package faults_test

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/internal/lab/race"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// At its busiest the demo has one SLA, and writes and reads 112 rows a second.
const (
	loadSLAs       = 10
	loadRowsPerSec = 1120
	// The changes fill the history and turn the log over, so that their bounds are reached.
	loadChangesPerSec = 10
)

// tally counts calls and keeps the first failure.
type tally struct {
	done, failed atomic.Int64
	first        atomic.Pointer[error]
}

func (t *tally) count(err error) {
	if t.done.Add(1); err != nil {
		t.failed.Add(1)
		t.first.CompareAndSwap(nil, &err)
	}
}

func (t *tally) String() string {
	text := fmt.Sprintf("%d, of which %d failed", t.done.Load(), t.failed.Load())
	if first := t.first.Load(); first != nil {
		text += fmt.Sprintf(", first with: %v", *first)
	}
	return text
}

// load is ten times the demo's, through the proxies, and an operator who never rests.
type load struct{ writes, reads, changes tally }

func loadTable(i int) race.Table { return race.Table("shop.t" + strconv.Itoa(i%loadSLAs)) }

// start applies the load until stop is called.
func (l *load) start(c *cluster) (stop func()) {
	for i := range loadSLAs {
		c.operate(fmt.Sprintf("sla set t%d --stale 5%% --fresh-within %dms --deadline 100ms --tables %s", i, 10+i, loadTable(i)))
	}
	var shops []shop
	for _, a := range c.agents {
		shops = append(shops, c.openShop(a))
	}
	return inBackground(
		func(ctx context.Context) { l.shop(ctx, shops) },
		func(ctx context.Context) { l.change(ctx, c) })
}

// shop sends in batches, which costs the machine far fewer wake-ups. It catches up after a stall.
func (l *load) shop(ctx context.Context, shops []shop) {
	const batchEvery, keys, mostInFlight = 50 * ms, 10_000, 2 * loadRowsPerSec
	var sending sync.WaitGroup
	defer sending.Wait()
	room, unhurried := make(chan struct{}, mostInFlight), context.WithoutCancel(ctx)
	for start, next := time.Now(), 0; sleep(ctx, batchEvery); {
		for ; next < int(time.Since(start).Seconds()*loadRowsPerSec) && ctx.Err() == nil; next++ {
			table, key := loadTable(next), strconv.Itoa(next%keys)
			write, read := shops[next%len(shops)].writer(table), shops[(next+1)%len(shops)].reader(table)
			room <- struct{}{}
			sending.Go(func() {
				defer func() { <-room }()
				l.writes.count(write(unhurried, key, key))
				_, err := read(unhurried, key)
				l.reads.count(err)
			})
		}
	}
}

func (l *load) change(ctx context.Context, c *cluster) {
	ticker := time.NewTicker(time.Second / loadChangesPerSec)
	defer ticker.Stop()
	for i := 0; ctx.Err() == nil; i++ {
		<-ticker.C
		// The nearest federator: one change after another at this rate leaves no time for an ocean.
		f := c.federators[0]
		request := &geopcapv1.SetSLARequest{Sla: register("changing", "v"+strconv.Itoa(i)), RequestId: strconv.Itoa(i)}
		_, err := call(context.WithoutCancel(ctx), f.slas().SetSLA, request)
		if err == nil && i%loadChangesPerSec == 0 {
			_, err = f.status()
		}
		l.changes.count(err)
	}
}

// register is an SLA that stores a value in the name of a table which nobody reads.
func register(name, value string) *geopcapv1.SLA {
	return &geopcapv1.SLA{Name: name, Stale: new(0.05), FreshWithinMs: new(10.0), DeadlineMs: new(500.0), Tables: []string{"lab." + value}}
}
