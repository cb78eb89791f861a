package bench

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
)

const connections, inFlight = 4, 32

func BenchmarkThroughputOnCassandra(b *testing.B) {
	requireBench(b)
	node := cassandratest.Start(b, cassandra.Config{}).Nodes("dc1")[0]
	session := cassandratest.Session(b, node)
	for _, text := range []string{
		`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}`,
		`CREATE TABLE shop.carts (k int PRIMARY KEY, v text)`,
		`INSERT INTO shop.carts (k, v) VALUES (1, '` + strings.Repeat("x", 100) + `')`,
	} {
		require.NoError(b, session.Query(text).Exec())
	}
	session.Close()
	race(b, node.Address(), readCart, 6, 24, 600*time.Millisecond)
}

func BenchmarkThroughputOnAnIdleServer(b *testing.B) {
	requireBench(b)
	race(b, startIdleServer(b, nil), readCart, 1, 18, 400*time.Millisecond)
}

// The writes are covered, at a hold of zero. The figures keep the names that they have for reads.
func BenchmarkWriteThroughputOnAnIdleServer(b *testing.B) {
	requireBench(b)
	race(b, startIdleServer(b, nil), "UPDATE shop.carts SET v = 'x' WHERE k = 1", 1, 18, 400*time.Millisecond)
}

// runner keeps a contender busy, a round at a time.
type runner struct {
	*contender
	peers []*peer
	// mix is sent round and round.
	mix [][]byte

	rates    []float64
	requests int64
	spent    time.Duration
}

// race gives each contender a short turn in every round, in rotating order, and
// compares them within a round: a machine's speed drifts more than they differ.
func race(b *testing.B, server, statement string, warmUps, rounds int, turn time.Duration) {
	direct := &runner{contender: &contender{name: "direct", address: server}}
	haproxy, geopcap := &runner{contender: startHAProxy(b, server)}, &runner{contender: startProxy(b, server, 0)}
	runners := []*runner{direct, haproxy, geopcap}
	for _, r := range runners {
		for range connections {
			r.peers = append(r.peers, dial(b, r.address))
		}
		r.mix = [][]byte{r.peers[0].prepare(b, statement)}
	}
	for i := range warmUps * len(runners) {
		runners[i%len(runners)].saturate(b, turn)
	}

	allocations := geopcap.vitals().Allocations
	for round := range rounds {
		for i := range runners {
			r := runners[(round+i)%len(runners)]
			cpu, start := r.cpu(), time.Now()
			requests := r.saturate(b, turn)
			r.rates = append(r.rates, float64(requests)/time.Since(start).Seconds())
			r.requests, r.spent = r.requests+requests, r.spent+r.cpu()-cpu
		}
	}
	allocations = geopcap.vitals().Allocations - allocations

	ratios := make([]float64, rounds)
	for i := range ratios {
		ratios[i] = geopcap.rates[i] / haproxy.rates[i]
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(ratios, 0.5), "of-haproxy")
	b.ReportMetric(quantile(ratios, 0.25), "of-haproxy-p25")
	b.ReportMetric(quantile(ratios, 0.75), "of-haproxy-p75")
	b.ReportMetric(float64(allocations)/float64(geopcap.requests), "allocs/read")
	for _, r := range runners {
		b.ReportMetric(quantile(r.rates, 0.5), r.name+"-reads/s")
		if r != direct {
			b.ReportMetric(float64(r.spent)/float64(r.requests), r.name+"-cpu-ns/read")
		}
	}
}

// saturate returns how many reads were answered.
func (r *runner) saturate(b *testing.B, d time.Duration) int64 {
	var answered atomic.Int64
	var over atomic.Bool
	time.AfterFunc(d, func() { over.Store(true) })
	var group errgroup.Group
	for _, p := range r.peers {
		group.Go(func() error {
			first := rand.Int64N(int64(len(r.mix)))
			for stream := range int16(inFlight) {
				p.send(r.mix[first], stream)
			}
			sent := int64(inFlight)
			for received := int64(0); received < sent; received++ {
				h, err := p.receive()
				if err != nil {
					return err
				}
				if !over.Load() {
					p.send(r.mix[(first+sent)%int64(len(r.mix))], h.Stream)
					sent++
				}
			}
			answered.Add(sent)
			return nil
		})
	}
	require.NoError(b, group.Wait())
	return answered.Load()
}

func quantile[T cmp.Ordered](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}
