package federator

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// awaitSeries waits until the nodes together export so many series with the phrase.
func awaitSeries(t *testing.T, nodes []*testNode, phrase string, want int) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		got := 0
		for _, n := range nodes {
			response, err := http.Get("http://" + n.Addr() + "/metrics")
			require.NoError(t, err)
			body, err := io.ReadAll(response.Body)
			require.NoError(t, response.Body.Close())
			if err != nil || response.StatusCode != http.StatusOK {
				t.Fatalf("%s: %v: %s", response.Status, err, body)
			}
			got += strings.Count(string(body), phrase)
		}
		if got != want {
			return fmt.Errorf("%d series have %s, want %d", got, phrase, want)
		}
		return nil
	})
}

func TestAnSLAIsExportedOnceAndTakesItsSeriesWithIt(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startCluster(t, 3, Config{})
	for _, n := range nodes {
		n.startReporter(t, laggingReport("dc1", ""))
	}
	const name, target = `a"b\c`, `geopcap_sla_target_ratio{dc="dc1",miss="stale",sla="a\"b\\c"} 0.01`
	nodes[0].set(t, staleSLA(name))
	awaitSeries(t, nodes, target, 1)

	old, _ := awaitLeader(t, nodes)
	_, err := retried(t, geopcapv1.NewClusterServiceClient(old.conn).TransferLeader, &geopcapv1.TransferLeaderRequest{})
	require.NoError(t, err)
	awaitSeries(t, nodes, target, 1)
	awaitSeries(t, nodes, `geopcap_datacenter_reporting{dc="dc1"} 1`, 1)

	_, err = retried(t, old.slas.DeleteSLA, &geopcapv1.DeleteSLARequest{Name: name})
	require.NoError(t, err)
	awaitSeries(t, nodes, `sla="`, 0)
	old.awaitHTTP(t, "GET", "/v1/measurements", "", 200, `"from":`, `"measured"`, `"values_ms":`)
}
