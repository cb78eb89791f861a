package failback

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// startHAProxy runs the configuration that the manual gives, before a server in each datacenter that answers with its name.
func (m memory) startHAProxy() (url string) {
	t := m.t
	page, err := os.ReadFile("../../../docs/catching-up.md")
	require.NoError(t, err)
	config := regexp.MustCompile("(?s)```haproxy\n(.*?)```").FindSubmatch(page)
	require.NotNil(t, config, "the page has no configuration")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	socket, err := listener.(*net.TCPListener).File()
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	defer socket.Close()

	places := []string{"bind :80", "bind fd@3"}
	for i, datacenter := range m.Datacenters() {
		app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, datacenter) }))
		t.Cleanup(app.Close)
		places = append(places, fmt.Sprintf("10.%d.0.8:8080", i+1), app.Listener.Addr().String(),
			fmt.Sprintf("addr 10.%d.0.9 port 7410", i+1), "addr "+strings.Replace(m.Agent(datacenter).Addr(), ":", " port ", 1))
	}
	text := strings.NewReplacer(places...).Replace(string(config[1]))
	require.NotRegexp(t, `\b10\.\d+\.\d+\.\d+`, text, "the test must stay on loopback")
	file := filepath.Join(t.TempDir(), "haproxy.cfg")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))               //nolint:gosec // The path is the test's own.
	haproxy := exec.CommandContext(t.Context(), "haproxy", "-db", "-f", file) //nolint:gosec // So is this one.
	haproxy.ExtraFiles, haproxy.Stderr = []*os.File{socket}, t.Output()
	require.NoError(t, haproxy.Start())
	t.Cleanup(func() { _ = haproxy.Wait() })
	return "http://" + listener.Addr().String()
}

func TestRealHAProxyKeepsTrafficFromARegionThatIsBehind(t *testing.T) {
	realtest.Need(t, "haproxy")
	m := startMemory(t)
	url := m.startHAProxy()
	awaitShare := func(least, most int) {
		t.Helper()
		transporttest.Eventually(t, func() error {
			served := map[string]int{}
			for range 10 {
				_, body, err := get(url)
				if err != nil {
					return err
				}
				served[body]++
			}
			if served["dc2"] < least || served["dc2"] > most || served["dc1"]+served["dc2"] != 10 {
				return fmt.Errorf("ten requests went to %v", served)
			}
			return nil
		})
	}
	awaitShare(4, 6)
	m.loseWrites()
	awaitShare(0, 0)
	m.cluster.Repair()
	awaitShare(4, 6)
	m.awaitFreshz("dc2", "", http.StatusOK)

	// Neither side of a cut can vouch for itself, and both must still serve.
	m.wan.Cut("dc1", "dc2")
	m.awaitFreshz("dc1", "", http.StatusServiceUnavailable)
	m.awaitFreshz("dc2", "", http.StatusServiceUnavailable)
	transporttest.Eventually(t, func() error {
		response, err := http.Head(url) //nolint:gosec // It is the test's own server.
		if err != nil {
			return err
		}
		if response.StatusCode != http.StatusOK || response.Header.Get("X-Freshness") != "unknown" {
			err = fmt.Errorf("the answer is %v", response)
		}
		return errors.Join(err, response.Body.Close())
	})
}
