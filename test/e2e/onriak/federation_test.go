package onriak

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/riak"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The margins are wide, since a shared machine stalls.
func TestRealAnSLAIsKeptAcrossClustersAndACutIsNamed(t *testing.T) {
	inRealTime(t)
	wan := lab.ThreeDatacenters(1)
	wan.Set("dc1", "dc2", lab.Link{Delay: 10 * ms, ReplicationDelay: 50 * ms})
	server, app := startRiak(t, riakserver.Config{WAN: wan}), newApplication(t)
	f, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Upstreams: server.URLs, NewProxy: riak.NewProxy,
		Store: func(datacenter string) (store.Store, error) {
			return riak.NewStore(riak.StoreConfig{URLs: server.URLs(datacenter), Datacenter: datacenter, Keyspace: "geopcap"})
		},
	})
	require.NoError(t, err)
	defer func() { require.NoError(t, f.Close()) }()
	conn, err := grpc.NewClient(f.Servers()[0], grpc.WithTransportCredentials(insecure.NewCredentials()))
	require.NoError(t, err)
	defer conn.Close()
	eventually(t, func() error {
		_, err := geopcapv1.NewSLAServiceClient(conn).SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: wire.EncodeSLA(cartsSLA(pcap.Consistency, 0.2))})
		return err
	})

	writer, reader := f.Agent("dc1"), f.Agent("dc2")
	await := func(want string) {
		eventually(t, func() error {
			if got := app.status(t, reader.Addr()); got.State != want || !got.Enforced {
				return fmt.Errorf("got %+v, want %s and enforced", got, want)
			}
			return nil
		})
	}
	// An SLA is enforced once a read has passed through a proxy.
	app.race(t.Context(), writer.ProxyAddr(), reader.ProxyAddr(), "carts", 5)
	await("met")
	for bucket, within := range map[string][2]float64{"carts": {0, 0.45}, "orders": {0.7, 1}} {
		got := app.race(t.Context(), writer.ProxyAddr(), reader.ProxyAddr(), bucket, 80)
		if stale := got.StaleFraction(); got.Failed > 0 || !(stale >= within[0] && stale <= within[1]) {
			t.Errorf("%s: %v, want a stale share within %v", bucket, got, within)
		}
	}
	setRepl := func(repl bool) {
		for _, datacenter := range wan.Datacenters() {
			_, err := app.send(t.Context(), "PUT", server.URLs(datacenter)[0]+"/buckets/carts/props", fmt.Sprintf(`{"props":{"repl":%t}}`, repl))
			require.NoError(t, err)
		}
	}
	setRepl(false)
	eventually(t, func() error {
		if got := app.status(t, reader.Addr()); got.State != "unknown" || !strings.Contains(got.Cause, "default.carts has repl: false") {
			return fmt.Errorf("got %+v, want unknown for a bucket that is not replicated", got)
		}
		return nil
	})
	setRepl(true)
	await("met")

	wan.Cut("dc1", "dc2")
	wan.Cut("dc3", "dc2")
	await("infeasible")
	if got := app.race(t.Context(), reader.ProxyAddr(), reader.ProxyAddr(), "carts", 5); got.Reads != 5 || got.FirstError != nil {
		t.Errorf("during the cut: %v", got)
	}
}
