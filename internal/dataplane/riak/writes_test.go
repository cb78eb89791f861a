package riak

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

func (p testProxy) holdWrites(wait time.Duration) {
	p.holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "default", Name: "carts"}}, WriteHold: wait}})
}

func TestWhichRequestsAreWrites(t *testing.T) {
	for line, want := range map[string]string{
		"PUT " + cart: "default.carts", "POST " + cart: "default.carts", "DELETE /types/shop" + cart: "shop.carts",
		"POST /buckets/carts/keys": "default.carts", "POST /riak/carts/": "default.carts",
		"POST /types/maps/buckets/c/datatypes": "maps.c", "POST /buckets/visits/counters/home": "default.visits",
		"GET " + cart: "", "PUT /riak/carts": "", "PUT /buckets/carts/props": "", "DELETE /buckets/carts/props": "", "POST /mapred": "",
	} {
		method, target, _ := strings.Cut(line, " ")
		got := ""
		if table, ok := writtenTable(httptest.NewRequest(method, target, nil)); ok {
			got = table.String()
		}
		assert.Equal(t, want, got, line)
	}
}

func TestOnlyTheAnswersToCoveredWritesThatSucceedWait(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	p := startProxy(t, defaultLimits(), 0, server.URLs("dc1")...)
	p.holdWrites(time.Hour)
	send(t, 204, "PUT", p.url+"/buckets/orders/keys/a", "1")
	send(t, 204, "PUT", p.url+cart, "1", "Geopcap-No-Hold", "1")
	send(t, 400, "PUT", p.url+cart+"?w=99", "1")
	send(t, 200, "GET", p.url+cart, "")

	const wait = 40 * time.Millisecond
	p.holdWrites(wait)
	for _, method := range []string{"PUT", "POST", "DELETE"} {
		start := time.Now()
		send(t, 204, method, p.url+cart, "2")
		require.GreaterOrEqual(t, time.Since(start), wait, method)
	}
}

func TestWritesPastTheLimitWaitAndAShutdownAnswersThem(t *testing.T) {
	const wait = 300 * time.Millisecond
	arrivals := make(chan time.Time, 2)
	limits := defaultLimits()
	limits.heldBytes = heldOverhead * 3 / 2
	p := startProxy(t, limits, 0, startStub(t, func(w http.ResponseWriter, _ *http.Request) {
		arrivals <- time.Now()
		w.WriteHeader(http.StatusNoContent)
	}))
	p.holdWrites(wait)
	var writers sync.WaitGroup
	for range 2 {
		writers.Go(func() {
			a, err := try(t.Context(), http.DefaultClient, "PUT", p.url+cart, "1")
			assert.NoError(t, err)
			assert.Equal(t, 204, a.status)
		})
	}
	first, second := <-arrivals, <-arrivals
	p.stop()
	writers.Wait()
	require.GreaterOrEqual(t, second.Sub(first), wait)
}

func TestAChunkedWriteIsCountedAtItsSizeAndHeld(t *testing.T) {
	for _, wait := range []time.Duration{0, 40 * time.Millisecond} {
		p := startProxy(t, defaultLimits(), 0, startStub(t, func(w http.ResponseWriter, r *http.Request) {
			_, err := io.Copy(io.Discard, r.Body)
			assert.NoError(t, err)
			assert.Equal(t, []string{"chunked"}, r.TransferEncoding)
			w.WriteHeader(http.StatusNoContent)
		}))
		p.holdWrites(wait)
		ofUnknownLength := io.MultiReader(strings.NewReader(strings.Repeat("x", 30_000)))
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, p.url+cart, ofUnknownLength)
		require.NoError(t, err)
		start := time.Now()
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.GreaterOrEqual(t, time.Since(start), wait)
		p.stop()
		const upTo32KiB = 5
		require.Equal(t, hold.Usage{Writes: 1, WriteSizes: [hold.SizeClasses]uint64{upTo32KiB: 1}}, p.holds.Usage()["carts"])
	}
}
