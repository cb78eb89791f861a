package riak

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/pcap"
)

// optOutHeader, with any value, spares a request its hold.
const optOutHeader = "Geopcap-No-Hold"

// writtenTable reports false for a request that writes no object.
func writtenTable(r *http.Request) (pcap.Table, bool) {
	if r.Method != http.MethodPut && r.Method != http.MethodPost && r.Method != http.MethodDelete {
		return pcap.Table{}, false
	}
	path := pathAsSent(r.URL)
	table, keyed := tableOf(path)
	if !keyed && r.Method == http.MethodPost {
		// Riak then chooses the key.
		return tableOf(strings.TrimRight(path, "/") + "/key")
	}
	return table, keyed
}

// write forwards a write at once, and keeps back Riak's answer if that is a success.
func (p *httpProxy) write(w http.ResponseWriter, r *http.Request, table pcap.Table) {
	// Even w=all counts the replicas of this cluster only, so no level is spared.
	count := func(bytes int64) time.Duration { return p.holds.Write(hold.LocalQuorum, int(bytes), table) }
	if r.ContentLength >= 0 {
		if wait := count(r.ContentLength); wait > 0 {
			p.forwardAndHold(w, r, func() time.Duration { return wait })
		} else {
			p.forward.ServeHTTP(w, r)
		}
		return
	}
	// The size of a chunked body, which the probes must match, is known only once it has passed.
	body := &countedBody{ReadCloser: r.Body}
	r.Body = body
	countBody := sync.OnceValue(func() time.Duration { return count(body.bytes.Load()) })
	defer countBody()
	if p.holds.HoldsWrites() {
		p.forwardAndHold(w, r, countBody)
	} else {
		p.forward.ServeHTTP(w, r)
	}
}

type countedBody struct {
	io.ReadCloser
	bytes atomic.Int64
}

func (b *countedBody) Read(into []byte) (int, error) {
	n, err := b.ReadCloser.Read(into)
	b.bytes.Add(int64(n))
	return n, err
}

// forwardAndHold asks for the length of the hold when Riak has answered.
func (p *httpProxy) forwardAndHold(w http.ResponseWriter, r *http.Request, length func() time.Duration) {
	// Room is made now, since a write that has succeeded can no longer be refused.
	cost := heldCost(r)
	if !p.held.TryAcquire(cost) {
		p.metrics.StalledWrites.Inc()
		if p.held.Acquire(r.Context(), cost) != nil {
			panic(http.ErrAbortHandler)
		}
	}
	defer p.held.Release(cost)

	forward := *p.forward
	forward.ModifyResponse = func(response *http.Response) error {
		// 300 is a write that was stored, and returns its siblings.
		if wait := length(); wait > 0 && response.StatusCode >= http.StatusOK && response.StatusCode <= http.StatusMultipleChoices {
			p.metrics.HeldWrite(wait)
			timer, due := precise.NewTimer(), time.Now().Add(wait)
			defer timer.Close()
			if err := timer.SleepUntil(r.Context(), due); err != nil {
				p.metrics.WaitingWrites.Dec()
				return err
			}
			p.metrics.ReleasedWrite(time.Since(due))
		}
		return p.forward.ModifyResponse(response)
	}
	forward.ServeHTTP(w, r)
}
