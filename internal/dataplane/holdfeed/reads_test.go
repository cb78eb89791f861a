package holdfeed_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestReadsAreCountedOnceAndOutlastTheirProxy(t *testing.T) {
	t.Parallel()
	agent := startAgent(t, "127.0.0.1:0", transport.Security{}, rule(ms))
	conn, err := transport.DialGRPC(nil, agent.Addr, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// One sidecar connects twice, and each stream brings its counts since it started.
	for _, counts := range [][]float64{{0, 40, 100}, {100, 160}} {
		stream, err := geopcapv1.NewHoldServiceClient(conn).Follow(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, covered := range counts {
			err = errors.Join(err, stream.Send(&geopcapv1.FollowRequest{
				Proxy: &geopcapv1.ProxyStatus{Name: "web1", Kind: "sidecar", CoveredReads: covered, HeldReads: covered / 2},
			}))
		}
		if err := errors.Join(err, stream.CloseSend()); err != nil {
			t.Fatal(err)
		}
	}
	transporttest.Eventually(t, func() error {
		if covered, held := agent.Reads(); covered != 160 || held != 80 || len(agent.Proxies()) > 0 {
			return fmt.Errorf("%v covered and %v held reads, with %d proxies; want 160, 80 and none", covered, held, len(agent.Proxies()))
		}
		return nil
	})
}
