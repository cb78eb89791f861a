package holdfeed_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestASidecarSamplesWhileItsAgentListens(t *testing.T) {
	t.Parallel()
	started, delivered := time.Now(), make(chan traffic.Operation, 1)
	agentClock := func() time.Duration { return 1000*time.Hour + time.Since(started) }
	holds, samples := holdfeed.NewHub(), holdfeed.NewSampleHub(agentClock, func(batch traffic.Batch) {
		for _, op := range batch.Operations {
			delivered <- op
		}
	})
	ctx, cancel := context.WithCancel(t.Context())
	server, err := serve.Listen(ctx, serve.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	geopcapv1.RegisterHoldServiceServer(server, holds)
	geopcapv1.RegisterSampleServiceServer(server, samples)
	var running sync.WaitGroup
	running.Go(func() { _ = server.Run(ctx) })
	defer running.Wait()
	defer cancel()

	sampler := follow(t, holdfeed.Config{Agent: server.Addr().String()}).Sampler()
	awaitPlan := func(want *traffic.Plan) {
		t.Helper()
		transporttest.Eventually(t, func() error {
			if diff := cmp.Diff(want, sampler.Plan()); diff != "" {
				return errors.New(diff)
			}
			return nil
		})
	}
	plan := &traffic.Plan{
		Secret: traffic.NewSecret([]byte("key")), ProbeKeyspace: "geopcap", Second: 9,
		Scopes: []traffic.Scope{{Tables: []pcap.Table{oddTable}, Census: 0.5}}, Watch: traffic.Watch{Rate: 0.25, Hot: []traffic.Row{3, 7}},
	}
	samples.Publish(plan)
	awaitPlan(plan)

	before := agentClock()
	want := traffic.Operation{
		Table: oddTable, Row: 7, Start: sampler.Now(), Hold: 3 * ms, Latency: pcap.Never, Census: 0.5, Chance: 1,
		Cells: []traffic.Cell{{Column: 1, Value: 2}}, Filter: []traffic.Cell{{Column: 3, Value: 4}},
	}
	sampler.Add(want)
	got := <-delivered
	if got.Start < before-ms || got.Start > agentClock() {
		t.Errorf("a read that began at %v on the agent's clock is said to at %v", before, got.Start)
	}
	if got.Start = want.Start; !cmp.Equal(got, want) {
		t.Error(cmp.Diff(want, got))
	}
	server.Close()
	awaitPlan(nil)
}

// This agent has no SampleService, which a follower meets as it does a refusal.
func TestReadsOfAFollowerThatDoesNotSampleAreKnownAsSuch(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{}, rule(ms), hold.Rule{SLA: "idle", Tables: []pcap.Table{{Keyspace: "a", Name: "b"}}})
	f := follow(t, holdfeed.Config{Agent: agent.Addr})
	transporttest.Eventually(t, func() error {
		if f.Table().Read(oddTable, hold.One); !agent.Unsampled("carts") || agent.Unsampled("idle") {
			return fmt.Errorf("unsampled: carts %v, idle %v", agent.Unsampled("carts"), agent.Unsampled("idle"))
		}
		return nil
	})
}
