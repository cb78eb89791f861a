package riak

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

func doubtOf(t *testing.T, url string, table pcap.Table, agents ...string) string {
	sla := pcap.SLA{Tables: []pcap.Table{table}}
	layout, err := openStore(t, "dc1", "geopcap", url).Layout(t.Context(), sla)
	require.NoError(t, err)
	return layout.Doubt(sla, "dc1", agents, "geopcap")
}

func TestABucketThatReplicatesUnlikeTheProbesIsNamed(t *testing.T) {
	carts := pcap.Table{Keyspace: "shop", Name: "a+b/c"}
	for properties, want := range map[string]string{
		`"repl":true`:       "",
		`"repl":"realtime"`: "",
		`"n_val":2`:         "",
		`"repl":false`:      `the bucket shop."a+b/c" has repl: false in dc1`,
		`"repl":"fullsync"`: "has repl: fullsync",
		`"n_val":5`:         "has an n_val of 5 in dc1 and the probes have 3",
	} {
		url := startRiak(t, riakserver.Config{Types: []string{"shop"}}).URLs("dc1")[0]
		send(t, 204, "PUT", url+"/types/shop/buckets/a%2Bb%2Fc/props", `{"props":{`+properties+`}}`)
		if got := doubtOf(t, url, carts, "dc1", "dc2"); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", properties, got, want)
		}
		require.NotContains(t, doubtOf(t, url, carts, "dc1"), "repl:", "one cluster has nowhere to replicate to")
		require.Empty(t, doubtOf(t, url, carts.WholeKeyspace(), "dc1", "dc2"))
	}
}

func TestABucketThatCannotBeCheckedIsNoGoodNews(t *testing.T) {
	carts := pcap.Table{Keyspace: "shop", Name: "carts"}
	require.Contains(t, doubtOf(t, startRiak(t, riakserver.Config{}).URLs("dc1")[0], carts), "its type does not exist")
	require.Contains(t, doubtOf(t, closedPort(), carts), "cannot tell how the bucket geopcap_probes is replicated")
	grantedOnProbes := startStub(t, func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.URL.Path, "geopcap_probes") {
			w.WriteHeader(http.StatusForbidden)
		}
		_, _ = io.WriteString(w, `{"props":{"n_val":3}}`)
	})
	require.Contains(t, doubtOf(t, grantedOnProbes, carts), "riak_core.get_bucket")
}
