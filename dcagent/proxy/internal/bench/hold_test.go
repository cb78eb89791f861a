package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// BenchmarkHoldError times reads from the client's write to the server's read.
// The error is that time less the hold and the median trip of a read that is not held.
// To tell the machine's share, it also reports the trip after a pause as long as the
// hold, and how late the proxy's timer was.
func BenchmarkHoldError(b *testing.B) {
	requireBench(b)
	const hold, reads = 5300 * time.Microsecond, 1000
	arrivals := make(chan time.Time, 1)
	proxy := startProxy(b, startIdleServer(b, func() { arrivals <- time.Now() }), hold)
	client := dial(b, proxy.address)
	trip := func(request []byte) time.Duration {
		sent := time.Now()
		client.call(b, request)
		return (<-arrivals).Sub(sent)
	}
	heldRead, plainRead := client.prepare(b, readCart), client.prepare(b, readOrder)
	var beyond, plain, rested []time.Duration
	early := 0
	for i := range reads {
		beyond, plain = append(beyond, trip(heldRead)-hold), append(plain, trip(plainRead))
		time.Sleep(hold)
		rested = append(rested, trip(plainRead))
		if beyond[i] < 0 {
			early++
		}
	}
	transit := quantile(plain, 0.5)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(early), "early")
	b.ReportMetric(milliseconds(transit), "trip-ms")
	b.ReportMetric(milliseconds(quantile(rested, 0.5)), "rested-trip-ms")
	b.ReportMetric(proxy.vitals().MedianOvershoot*1000, "timer-p50-under-ms")
	b.ReportMetric(milliseconds(quantile(beyond, 0.5)-transit), "error-p50-ms")
	b.ReportMetric(milliseconds(quantile(beyond, 0.99)-transit), "error-p99-ms")
}

// BenchmarkManyHeldReads compares a bystander's reads through the laden proxy with
// the same through an empty one, in turns.
func BenchmarkManyHeldReads(b *testing.B) {
	requireBench(b)
	const clients, each, hold, samples = 1000, 50, 8 * time.Second, 3000
	server := startIdleServer(b, nil)
	laden, empty := startProxy(b, server, hold), startProxy(b, server, hold)
	beside, apart := dial(b, laden.address), dial(b, empty.address)
	heldRead, plainRead := beside.prepare(b, readCart), beside.prepare(b, readOrder)
	apart.prepare(b, readOrder)
	peers := make([]*peer, clients)
	for i := range peers {
		peers[i] = dial(b, laden.address)
	}
	idle := laden.vitals()

	for _, p := range peers {
		for stream := range int16(each) {
			p.send(heldRead, stream)
		}
		require.NoError(b, p.out.Flush())
	}
	for deadline := time.Now().Add(hold); laden.vitals().Waiting < clients*each; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatal("the reads were never all held at once")
		}
	}
	latencies := map[*peer][]time.Duration{}
	for range samples {
		for _, p := range []*peer{beside, apart} {
			sent := time.Now()
			p.call(b, plainRead)
			latencies[p] = append(latencies[p], time.Since(sent))
		}
	}
	full := laden.vitals()
	if full.Waiting < clients*each {
		b.Fatal("the hold ended before the bystander was done")
	}
	b.ReportMetric(laden.status("Threads"), "threads")
	for _, p := range peers {
		for range each {
			_, err := p.receive()
			require.NoError(b, err)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(laden.status("VmHWM")*1024/1e6, "peak-MB")
	b.ReportMetric(float64(full.Goroutines-idle.Goroutines), "more-goroutines")
	b.ReportMetric(milliseconds(quantile(latencies[beside], 0.5)), "bystander-p50-ms")
	b.ReportMetric(milliseconds(quantile(latencies[apart], 0.5)), "unladen-p50-ms")
	b.ReportMetric(milliseconds(quantile(latencies[beside], 0.99)), "bystander-p99-ms")
	b.ReportMetric(milliseconds(quantile(latencies[apart], 0.99)), "unladen-p99-ms")
}
