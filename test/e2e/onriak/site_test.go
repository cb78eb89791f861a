package onriak

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

// inRealTime is for tests that wait out the daemons' own clocks, and want the machine to themselves.
func inRealTime(t *testing.T) {
	realtest.Need(t)
	t.Parallel()
}

// eventually is patient: a machine that stalls makes the agents wait for better evidence.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	start := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(start) > 3*time.Minute {
			t.Fatal(err)
		}
		time.Sleep(100 * ms)
	}
}

func startRiak(t testing.TB, config riakserver.Config) *riakserver.Server {
	server, err := riakserver.Start(config)
	require.NoError(t, err)
	t.Cleanup(server.Close)
	return server
}

// cartsSLA has a fresh-within of 0 and a deadline of 150 ms, as in the paper.
func cartsSLA(kind pcap.Kind, target float64) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.Deadline = "carts", kind, target, 150*ms
	sla.Tables = []pcap.Table{{Keyspace: "default", Name: "carts"}}
	return sla
}

// application uses the weakest quorums. It shares no code with the store or the proxy.
type application struct {
	client *http.Client
	// gap is from the start of a write to that of its read.
	gap time.Duration
}

func newApplication(t testing.TB) application {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}
	t.Cleanup(client.CloseIdleConnections)
	return application{client: client}
}

func (a application) send(ctx context.Context, method, url, body string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "text/plain")
	response, err := a.client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	switch {
	case err != nil || response.StatusCode == http.StatusNotFound:
		return "", err
	case response.StatusCode > http.StatusNoContent:
		return "", fmt.Errorf("%s: %s", response.Status, content)
	}
	return string(content), nil
}

// race takes a second to start its reads, each with a write of its key. It returns an empty result if the test ends.
func (a application) race(ctx context.Context, writeAt, readAt, bucket string, reads int) race.Result {
	path := "/buckets/" + bucket + "/keys/"
	result, _ := race.Run(ctx, race.Config{
		Write: func(ctx context.Context, key, value string) error {
			_, err := a.send(ctx, "PUT", "http://"+writeAt+path+key+"?w=1&dw=1", value)
			return err
		},
		Read: func(ctx context.Context, key string) (string, error) {
			return a.send(ctx, "GET", "http://"+readAt+path+key+"?r=1", "")
		},
		Gap: a.gap, Deadline: 150 * ms, Races: reads, Rate: float64(reads),
	})
	return result
}

type status struct {
	State, Cause string
	HoldMs       float64 `json:"hold_ms"`
	Enforced     bool
	Knobs        struct {
		Level    string
		Problems []string
	}
}

// status returns that of an agent's only SLA, or nothing while it has none.
func (a application) status(t testing.TB, agent string) status {
	text, err := a.send(t.Context(), "GET", "http://"+agent+"/v1/status", "")
	require.NoError(t, err)
	var all struct {
		SLAs []struct{ Datacenters []status }
	}
	require.NoError(t, json.Unmarshal([]byte(text), &all))
	if len(all.SLAs) == 0 || len(all.SLAs[0].Datacenters) == 0 {
		return status{}
	}
	return all.SLAs[0].Datacenters[0]
}
