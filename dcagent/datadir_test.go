package dcagent

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

// firstFormat must stay readable by every later release.
const firstFormat = `{
  "format": "geopcap-agent", "version": 1, "datacenter": "dc1", "cluster_id": "c1", "term": 7,
  "assignment": {
    "slas": [{"name": "carts", "stale": 0.2, "fresh_within_ms": 10, "deadline_ms": 1000, "tables": ["shop.carts"]}],
    "datacenters": ["dc1", "dc2"]
  },
  "holds_ms": {"carts": 31}
}`

func dirWith(t *testing.T, content string) string {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, stateFile), []byte(content), 0o600))
	return dir
}

func wantContent(t *testing.T, dir, want string) {
	t.Helper()
	if got, err := os.ReadFile(filepath.Join(dir, stateFile)); err != nil || string(got) != want {
		t.Errorf("the file has become %q (%v)", got, err)
	}
}

func TestStateIsSavedOnlyWhenItMoves(t *testing.T) {
	dir := dirWith(t, firstFormat)
	want := memory{federation: federation{"c1", 7, []pcap.SLA{cartsSLA()}, []string{"dc1", "dc2"}, false}, holds: control.Holds{"carts": 31 * ms}, writeHolds: control.Holds{}}
	for round := range 2 {
		d, got, err := openDataDir(dir, "dc1")
		require.NoError(t, err)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		if round == 0 {
			require.NoError(t, d.save(memory{federation: want.federation, holds: control.Holds{"carts": 32 * ms}}))
			wantContent(t, dir, firstFormat)
			want.holds, want.writeHolds = control.Holds{"carts": 60 * ms}, control.Holds{"carts": 40 * ms}
			require.NoError(t, d.save(want))
		}
		d.close()
	}
}

func TestAnUnusableDataDirIsRefusedAndLeftAlone(t *testing.T) {
	for _, c := range []struct{ old, new, phrase string }{
		{`"version": 1`, `"version": 2`, "run a newer geopcap"},
		{`"version": 1`, `"version": 2, "term": "reshaped"`, "run a newer geopcap"},
		{`"datacenter": "dc1"`, `"datacenter": "dc2"`, `belongs to the agent of "dc2"`},
		{`geopcap-agent`, `other`, "not written by a GeoPCAP agent"},
		{firstFormat, "", "is damaged"},
		{firstFormat[100:], "", "is damaged"},
		{`"carts": 31`, `"carts": -31`, "is damaged"},
		{`"stale": 0.2`, `"stale": 2`, "is damaged"},
	} {
		content := strings.Replace(firstFormat, c.old, c.new, 1)
		config := testConfig(t, "dc1", storeThatIsDown(t))
		config.DataDir = dirWith(t, content)
		// The second try shows that the first left no lock.
		for range 2 {
			_, err := New(t.Context(), config)
			transporttest.WantError(t, err, config.DataDir, c.phrase)
		}
		wantContent(t, config.DataDir, content)
	}
}

func TestASecondAgentOnOneDataDirIsRefused(t *testing.T) {
	config := testConfig(t, "dc1", storeThatIsDown(t))
	config.DataDir = dirWith(t, firstFormat)
	startAgent(t, config)
	_, err := New(t.Context(), config)
	transporttest.WantError(t, err, "another agent is running")
	wantContent(t, config.DataDir, firstFormat)
}
