package bench

import (
	"bytes"
	"encoding/binary"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// withSampling makes the proxy's process sample for a passive SLA.
	withSampling = "GEOPCAP_BENCH_SAMPLING"

	readKey  = "SELECT v FROM shop.carts WHERE k = ?"
	writeKey = "INSERT INTO shop.carts (k, v) VALUES (?, ?)"
)

// observeIfAsked also does the agent's part, so that its cost counts against the proxy.
func observeIfAsked() *traffic.Sampler {
	if os.Getenv(withSampling) == "" {
		return nil
	}
	started, sla := time.Now(), pcap.DefaultSLA()
	sla.Name, sla.Measure = "carts", pcap.Passive
	sampler := &traffic.Sampler{Now: func() time.Duration { return time.Since(started) }}
	observer := traffic.NewObserver(traffic.Config{Datacenter: "dc1"})
	observer.Configure([]pcap.SLA{sla}, []string{"dc1"})
	go func() {
		for range time.Tick(control.ReportInterval) {
			observer.Add(sampler.Take())
			reports, _ := observer.Step(sampler.Now(), 0, func(string) bool { return false })
			if sampler.Follow(observer.Plan()); reports[sla.Name].ReadCoverage < 0.9 {
				log.Fatal("the benchmark's reads are not covered, and so cost too little")
			}
		}
	}()
	return sampler
}

// keyedAnswer is what follows the id in the idle server's answer to a PREPARE with markers: the key, and perhaps the value.
func keyedAnswer(text []byte) []byte {
	const table, k, v = "\x00\x04shop\x00\x05carts", "\x00\x01k\x00\x09", "\x00\x01v\x00\x0d"
	const oneColumn, twoColumns, firstIsKey = "\x00\x00\x00\x01\x00\x00\x00\x01", "\x00\x00\x00\x01\x00\x00\x00\x02", "\x00\x00\x00\x01\x00\x00"
	if bytes.Contains(text, []byte(readKey)) {
		return []byte(oneColumn + firstIsKey + table + k + oneColumn + table + v)
	}
	return []byte(twoColumns + firstIsKey + table + k + v + "\x00\x00\x00\x04\x00\x00\x00\x00")
}

// workloadB is 95% reads, over 100,000 keys by Zipf's law.
func (p *peer) workloadB(b *testing.B) (requests [][]byte) {
	const withValues = 0x01
	read, write := p.prepare(b, readKey), p.prepare(b, writeKey)
	random := rand.New(rand.NewPCG(1, 1))
	keys := rand.NewZipf(random, 1.01, 1, 100_000)
	for range 50_000 {
		key := binary.BigEndian.AppendUint32([]byte{0, 0, 0, 4}, uint32(keys.Uint64()))
		body := slices.Concat(read[frame.HeaderSize:], []byte{0, 1}, key)
		if random.Float64() < 0.05 {
			body = slices.Concat(write[frame.HeaderSize:], []byte{0, 2}, key, []byte{0, 0, 0, 100}, bytes.Repeat([]byte{'a' + byte(random.IntN(26))}, 100))
		}
		body[len(read)-frame.HeaderSize-1] |= withValues
		requests = append(requests, request(frame.Execute, body))
	}
	return requests
}

func BenchmarkSamplingOnCassandra(b *testing.B) {
	requireBench(b)
	node := cassandratest.Start(b, cassandra.Config{}).Nodes("dc1")[0]
	session := cassandratest.Session(b, node)
	require.NoError(b, session.Query(`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': 1}`).Exec())
	require.NoError(b, session.Query(`CREATE TABLE shop.carts (k int PRIMARY KEY, v text)`).Exec())
	session.Close()
	raceSampling(b, node.Address())
}

func BenchmarkSamplingOnAnIdleServer(b *testing.B) {
	requireBench(b)
	raceSampling(b, startIdleServer(b, nil))
}

// raceSampling gives the sampling proxy turns of about a second, so that its plan meets a steady volume. Such a
// plan draws as much in the turn as it would in any second, so none of the cost is spread over idle time.
func raceSampling(b *testing.B, server string) {
	const warmUps, rounds, turn = 6, 24, time.Second
	plain := &runner{contender: startProxy(b, server, 0)}
	b.Setenv(withSampling, "1")
	runners := []*runner{plain, {contender: startProxy(b, server, 0)}}
	for _, r := range runners {
		for range connections {
			r.peers = append(r.peers, dial(b, r.address))
		}
		r.mix = r.peers[0].workloadB(b)
	}
	var ratios []float64
	for round := -warmUps; round < rounds; round++ {
		var rates [2]float64
		for i, r := range runners {
			if round == 0 {
				r.requests, r.spent = 0, -r.cpu()
			}
			start := time.Now()
			requests := r.saturate(b, turn)
			rates[i], r.requests = float64(requests)/time.Since(start).Seconds(), r.requests+requests
		}
		if round >= 0 {
			ratios, plain.rates = append(ratios, rates[1]/rates[0]), append(plain.rates, rates[0])
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(plain.rates, 0.5), "plain-requests/s")
	b.ReportMetric(quantile(ratios, 0.5), "of-plain")
	b.ReportMetric(quantile(ratios, 0.25), "of-plain-p25")
	b.ReportMetric(quantile(ratios, 0.75), "of-plain-p75")
	for i, name := range []string{"plain", "sampling"} {
		b.ReportMetric(float64(runners[i].spent+runners[i].cpu())/float64(runners[i].requests), name+"-cpu-ns/request")
	}
}
