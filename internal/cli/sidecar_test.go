package cli

import (
	"errors"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func TestStatusListsASidecarBesideTheBuiltInProxy(t *testing.T) {
	down := silentServer(t)
	_ = down.Close()
	agent := startDaemon(t, agentOnAnyPorts, "--data-dir", t.TempDir(), "--cassandra", down.Addr().String(), "--proxy", anyPort)
	sidecar := startDaemon(t, "proxy --name web1 --listen "+anyPort+" --metrics-listen "+anyPort,
		"--agent", agent["listen"], "--upstream", down.Addr().String())
	transporttest.Eventually(t, func() error {
		if got := httpGet(t, sidecar["metrics"], "/metrics"); !strings.Contains(got, "geopcap_proxy_agent_connected 1") {
			return errors.New("the sidecar has not reached its agent")
		}
		return nil
	})
	geopcap(t, "", "status --server "+agent["listen"]).wantOutput(t, agent["proxy"]+" (built-in), web1 (sidecar)")
}
