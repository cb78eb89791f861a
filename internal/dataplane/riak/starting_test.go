package riak

import (
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/riakserver"
)

func TestProbesTakeAStartingNodeForAFailedOne(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	urls := server.URLs("dc1")
	keepOneReplica(t, urls[0], "geopcap")
	server.SetPhase("dc1", 1, riakserver.WithoutRoutes)
	// A new store asks that node first.
	fresh := func() *Store { return openStore(t, "dc1", "geopcap", urls...) }
	require.NoError(t, fresh().Prepare(t.Context()))
	require.NoError(t, fresh().Write(t.Context(), 3, 7))
	require.NoError(t, wantRows(t, fresh(), 3, rows{"dc1": 7}))

	alone := openStore(t, "dc1", "geopcap", urls[1])
	wantError(t, wantRows(t, alone, 3, rows{}), "starting or stopping")
	wantError(t, alone.Write(t.Context(), 3, 8), "starting or stopping")
	server.SetPhase("dc1", 1, riakserver.WithoutVnodes)
	wantError(t, wantRows(t, alone, 3, rows{}), "insufficient_vnodes")
}

func TestTheProxyPassesOverAStartingNode(t *testing.T) {
	server := startRiak(t, riakserver.Config{})
	urls := server.URLs("dc1")[:2]
	server.SetPhase("dc1", 1, riakserver.WithoutRoutes)
	// A new proxy asks that node first.
	fresh := func() string { return startProxy(t, defaultLimits(), 0, urls...).url }
	send(t, 204, "PUT", fresh()+cart+"?w=all", "42")
	send(t, 200, "GET", fresh()+"/buckets/carts/props", "")

	p := startProxy(t, defaultLimits(), 0, urls...)
	for range 20 {
		require.Equal(t, "42", string(send(t, 200, "GET", p.url+cart, "").body))
	}
	require.InDelta(t, 1, testutil.ToFloat64(p.metrics.UpstreamFailures.WithLabelValues(strings.TrimPrefix(urls[1], "http://"))), 0)

	// A large value is not kept, so the client is told to try again.
	large, url := strings.Repeat("7", maxKeptBody+1), fresh()+cart+"?w=all"
	send(t, 503, "PUT", url, large)
	send(t, 204, "PUT", url, large)

	server.SetPhase("dc1", 0, riakserver.WithoutRoutes)
	require.Contains(t, string(send(t, 503, "GET", p.url+cart, "").body), "starting or stopping")
}

func TestARunningNodesOwn404sPass(t *testing.T) {
	url := startRiak(t, riakserver.Config{}).URLs("dc1")[0]
	p := startProxy(t, defaultLimits(), 0, url)
	send(t, 204, "PUT", p.url+cart+"?w=all", "42")
	for _, path := range []string{cart + "?vtag=none", cart + "-missing", "/favicon.ico", "/buckets/carts/datatypes/k", "/types/none" + cart} {
		send(t, 404, "GET", p.url+path, "")
	}
	require.False(t, p.nodes.all[0].shunned())
}
