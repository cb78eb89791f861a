package federator

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func (n *testNode) awaitStatus(t *testing.T, want func(*geopcapv1.GetStatusResponse) bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		status, err := geopcapv1.NewStatusServiceClient(n.conn).GetStatus(t.Context(), &geopcapv1.GetStatusRequest{})
		if err == nil && !want(status) {
			return fmt.Errorf("the status is %v", status)
		}
		return err
	})
}

// statusContract has the fields that outside checks rely on.
type statusContract struct {
	Leader *string `json:"leader"`
	SLAs   []struct {
		Name        string `json:"name"`
		State       string `json:"state"`
		Datacenters []struct {
			Name   string  `json:"name"`
			State  string  `json:"state"`
			HoldMs float64 `json:"hold_ms"`
		} `json:"datacenters"`
	} `json:"slas"`
}

// awaitContract waits until the JSON has a leader field, only the SLA carts, and what is wanted.
func (n *testNode) awaitContract(t *testing.T, want func(statusContract) bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+n.Addr()+"/v1/status", nil)
		require.NoError(t, err)
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		require.NoError(t, err)
		defer response.Body.Close()
		var s statusContract
		require.NoError(t, json.NewDecoder(response.Body).Decode(&s))
		if s.Leader == nil || len(s.SLAs) != 1 || s.SLAs[0].Name != "carts" || !want(s) {
			return fmt.Errorf("got %s with %+v", response.Status, s)
		}
		return nil
	})
}

func TestStatusWithALeaderAndWithout(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startCluster(t, 3, Config{})
	nodes[0].set(t, staleSLA("carts"))
	for _, n := range nodes {
		n.startReporter(t, laggingReport("dc1", ""))
	}
	for _, n := range nodes {
		n.awaitContract(t, func(s statusContract) bool {
			if *s.Leader == "" || s.SLAs[0].State != "met" {
				return false
			}
			dc := s.SLAs[0].Datacenters[0]
			return dc.Name == "dc1" && dc.State == "met" && dc.HoldMs >= 29 && dc.HoldMs < 60
		})
		n.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
			return s.GetSlas()[0].GetState() == "met" && s.GetSlas()[0].GetDatacenters()[0].GetEnforced() && len(s.GetFederators()) == 3
		})
	}

	nodes[1].stop()
	nodes[2].stop()
	nodes[0].awaitContract(t, func(s statusContract) bool { return *s.Leader == "" && s.SLAs[0].State == "unknown" })
	nodes[0].awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		return s.GetLeader() == "" && s.GetAgents()[0].GetReporting() && s.GetFederators()[0].GetAlive()
	})
}
