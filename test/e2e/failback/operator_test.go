package failback

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/internal/cli"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// setCarts is lax enough to be met on a loaded machine.
const setCarts = "sla set carts --stale 30% --laxity 20% --fresh-within 500ms --deadline 2s --tables shop.carts"

// operator has the command line, and a federation to aim it at.
type operator struct {
	*federation.Federation
	t *testing.T
}

type outcome struct {
	code           int
	stdout, stderr string
}

func newOperator(t *testing.T, config federation.Config) operator {
	f, err := federation.Start(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return operator{f, t}
}

func (o operator) runAt(server, line string) outcome {
	var stdout, stderr bytes.Buffer
	root := cli.NewRootCommand()
	root.SetArgs(append(strings.Fields(line), "--server", server))
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	code := cli.Execute(o.t.Context(), root)
	return outcome{code, stdout.String(), stderr.String()}
}

func (o operator) run(line string) outcome { return o.runAt(strings.Join(o.Servers(), ","), line) }

// await repeats a command until it has the exit code and says every phrase.
func (o operator) await(line string, code int, phrases ...string) {
	o.t.Helper()
	transporttest.Eventually(o.t, func() error {
		got := o.run(line)
		for _, phrase := range append(phrases, "") {
			if got.code != code || !strings.Contains(got.stdout+got.stderr, phrase) {
				return fmt.Errorf("geopcap %s: want code %d and %q, got %+v", line, code, phrase, got)
			}
		}
		return nil
	})
}

// carts is the only SLA's status in a datacenter, or nil.
func (o operator) carts(server, datacenter string) *geopcapv1.DatacenterStatus {
	status := &geopcapv1.GetStatusResponse{}
	if got := o.runAt(server, "status --json"); got.code == 0 {
		require.NoError(o.t, protojson.Unmarshal([]byte(got.stdout), status))
	}
	for _, sla := range status.GetSlas() {
		for _, dc := range sla.GetDatacenters() {
			if dc.GetName() == datacenter {
				return dc
			}
		}
	}
	return nil
}

func (o operator) awaitState(datacenter, state, cause string) (dc *geopcapv1.DatacenterStatus) {
	o.t.Helper()
	transporttest.Eventually(o.t, func() error {
		if dc = o.carts(strings.Join(o.Servers(), ","), datacenter); dc.GetState() != state || !strings.Contains(dc.GetCause(), cause) {
			return fmt.Errorf("want %s with %q, got %v", state, cause, dc)
		}
		return nil
	})
	return dc
}

func get(url string) (code int, body string, err error) {
	response, err := http.Get(url) //nolint:gosec // It is the test's own server.
	if err != nil {
		return 0, "", err
	}
	var text bytes.Buffer
	_, err = text.ReadFrom(response.Body)
	return response.StatusCode, text.String(), errors.Join(err, response.Body.Close())
}

func (o operator) freshz(datacenter, query string) int {
	code, _, err := get("http://" + o.Agent(datacenter).Addr() + "/freshz" + query)
	require.NoError(o.t, err)
	return code
}

func (o operator) awaitFreshz(datacenter, query string, want int) {
	o.t.Helper()
	transporttest.Eventually(o.t, func() error {
		if got := o.freshz(datacenter, query); got != want {
			return fmt.Errorf("/freshz%s in %s is %d, want %d", query, datacenter, got, want)
		}
		return nil
	})
}
