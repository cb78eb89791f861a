package dcagent

import (
	"os"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/control"
)

// Every later release must open this directory, which an agent wrote: never rewrite it.
func TestFormat1Opens(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	opened, saved, err := openDataDir(dir, "dc1")
	require.NoError(t, err)
	opened.close()
	f := saved.federation
	if f.clusterID != "c1" || f.term != 7 || !f.paused || len(f.slas) != 1 || !reflect.DeepEqual(f.slas[0], cartsSLA()) ||
		!reflect.DeepEqual(f.datacenters, []string{"dc1", "dc2"}) || !reflect.DeepEqual(saved.holds, control.Holds{"carts": 31 * ms}) {
		t.Errorf("got %+v", saved)
	}
}
