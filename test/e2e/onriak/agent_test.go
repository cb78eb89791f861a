package onriak

import (
	"context"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
	"github.com/geopcap/geopcap/pcap"
)

// startAgent runs one with its proxy and no federator, until the test ends.
func startAgent(t testing.TB, urls []string, sla pcap.SLA) *dcagent.Agent {
	const anyPort = "127.0.0.1:0"
	probes, err := riak.NewStore(riak.StoreConfig{URLs: urls, Datacenter: "dc1", Keyspace: "geopcap"})
	require.NoError(t, err)
	agent, err := dcagent.New(t.Context(), dcagent.Config{
		Datacenter: "dc1", DataDir: t.TempDir(), Store: probes, SLAs: []pcap.SLA{sla},
		Listen: anyPort, Gossip: anyPort, Proxy: anyPort, ProxyConfig: proxy.Config{Upstreams: urls}, NewProxy: riak.NewProxy,
		Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	done := make(chan error)
	go func() { done <- agent.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		require.NoError(t, <-done)
		require.NoError(t, probes.Close())
	})
	return agent
}
