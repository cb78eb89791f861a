package federator

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func followedBy(run uint64, sidecars ...string) *geopcapv1.ExchangeRequest {
	request := stamped(run, 0, "")
	request.Standing.Proxies = []*geopcapv1.ProxyStatus{{Name: fmt.Sprint("own", run), Kind: "built-in"}}
	for _, name := range sidecars {
		request.Standing.Proxies = append(request.Standing.Proxies, &geopcapv1.ProxyStatus{Name: name, Kind: "sidecar"})
	}
	return request
}

func TestAPauseNamesTheSidecarsThatATakeoverLeftBehind(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	awaitPause := func(want ...*geopcapv1.UnreachedDatacenter) {
		t.Helper()
		transporttest.Eventually(t, func() error {
			got, err := geopcapv1.NewClusterServiceClient(n.conn).Pause(t.Context(), &geopcapv1.PauseRequest{})
			if err == nil && !proto.Equal(got, &geopcapv1.PauseResponse{Unreached: want}) {
				return fmt.Errorf("the pause says %v", got)
			}
			return err
		})
	}
	first := n.startReporter(t, followedBy(1, "web1", "web2"))
	first.awaitOrders(t, assigned("dc1"))
	first.stop()
	awaitPause(&geopcapv1.UnreachedDatacenter{Name: "dc1", Proxies: []string{"own1", "web1", "web2"}})

	second := n.startReporter(t, followedBy(2, "web1"))
	n.awaitHTTP(t, http.MethodGet, "/v1/status", "", http.StatusOK, "own2")
	awaitPause(&geopcapv1.UnreachedDatacenter{Name: "dc1", Proxies: []string{"web2"}, AgentReplaced: true})
	second.request.Store(followedBy(2, "web1", "web2"))
	awaitPause()
}

func TestASidecarThatStaysAwayIsTakenToHaveEnded(t *testing.T) {
	a, now := &agent{proxies: followedBy(1, "web1").GetStanding().GetProxies()}, time.Unix(1e9, 0)
	a.strandSidecars(now)
	require.Equal(t, []string{"web1"}, a.strandedAt(now.Add(time.Minute)))
	require.Empty(t, a.strandedAt(now.Add(2*time.Hour)))
}
